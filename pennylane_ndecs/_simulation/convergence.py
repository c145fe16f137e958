"""Noiseless values by the cheapest simulator that converges within a limit on its work."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from .._circuit import Template, Word
from .._parallel import pause, spread_over
from .light_cones import LightCone, light_cone_of
from .states import fidelity, pure_values, work_of

MOST_VECTOR_WIRES = 24  # a state vector of 268 MB
USUAL_WORK = 6e9  # on one row of angles, which is a few seconds
_FIRST_BOND, _DEFAULT_MOST_BOND = 8, 256
_AIM = 5e-4  # the bond dimension stops growing once the terms' RMS standard error is this small
# Two states can agree on a value by chance. So a state has converged only if it has this fidelity with the state of
# half its bond dimension, and each value is uncertain by at least this share of the infidelity.
_LEAST_FIDELITY, _ERROR_BY_INFIDELITY = 0.9, 0.01
_ROUNDING = 1e-7  # Aer drops singular values that are about this small
_ROUGH = 0.003  # the RMS error of values that serve only to correct a reading
_CHEAP_BOND = 32  # a state vector that costs less than a state of this bond dimension is used at once


class Limits(NamedTuple):
    """The most work on one row of angles, and the user's ``max_bond``."""

    work: float = USUAL_WORK
    max_bond: int | None = None


class Converged(NamedTuple):
    """Noiseless values, with a row for each row of angles and a column for each word.

    Attributes:
        errors: the standard errors from truncation.
        bond, rough_bond: the bond dimension that gave the values, and the least that gave them roughly. Both are None
            for a state vector.
    """

    values: np.ndarray
    errors: np.ndarray
    bond: int | None
    rough_bond: int | None

    @property
    def engine(self) -> str:
        return f"a matrix product state of bond dimension {self.bond}" if self.bond else "a state vector"


class Rung(NamedTuple):
    """One row's values at a bond dimension, and their standard errors. Those are infinite until it has converged."""

    bond: int
    values: np.ndarray
    errors: np.ndarray


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def ladder_of(cone: LightCone, angles: np.ndarray, limits: Limits) -> Iterator[Rung]:
    """Simulate one row at bond dimensions that double, until it is accurate or a limit is reached."""
    most = limits.max_bond or _DEFAULT_MOST_BOND
    halvings = max((most // _FIRST_BOND).bit_length() - 1, 1)
    bonds = sorted({max(most >> times, 1) for times in range(halvings + 1)})
    work = itertools.accumulate(work_of(cone.ansatz, bond) for bond in bonds)
    last = None
    for bond in [bond for bond, spent in zip(bonds, work) if spent <= limits.work]:
        pause()
        [values], [tensors] = pure_values(cone.ansatz, cone.words, angles[None], bond, with_tensors=True)
        errors = np.full(len(values), np.inf)
        if last is not None and (overlap := fidelity(tensors, last[1])) >= _LEAST_FIDELITY:
            changes = np.abs(values - last[0])
            errors = np.maximum(np.maximum(changes, _rms(changes)) / 2, _ERROR_BY_INFIDELITY * (1 - overlap))
            errors += _ROUNDING
        yield Rung(bond, values, errors)
        if _rms(errors) <= _AIM:
            return
        last = values, tensors


def _by_matrix_products(task: tuple[LightCone, Limits], angles: np.ndarray) -> Converged | None:
    rungs = list(ladder_of(task[0], angles, task[1]))
    if not (rungs and np.isfinite((top := rungs[-1]).errors).all()):
        return None
    rough = next(rung for rung in rungs if _rms(rung.values - top.values) <= _ROUGH)
    return Converged(top.values, top.errors, top.bond, rough.bond)


def _all_by_matrix_products(
    cone: LightCone, angles: np.ndarray, limits: Limits, executor: Executor | None
) -> Converged | None:
    """The other rows are tried only if the first converges."""
    if (first := _by_matrix_products((cone, limits), angles[0])) is None:
        return None
    rows = [first, *filter(None, spread_over(_by_matrix_products, (cone, limits), list(angles[1:]), executor))]
    if len(rows) < len(angles):
        return None
    values, errors, bonds, rough_bonds = zip(*rows)
    return Converged(np.array(values), np.array(errors), max(bonds), max(rough_bonds))


def _by_vector(cone: LightCone, angles: np.ndarray) -> np.ndarray:
    pause()
    return pure_values(cone.ansatz, cone.words, angles[None], None).values[0]


def _converged(cone: LightCone, angles: np.ndarray, limits: Limits, executor: Executor | None) -> Converged | None:
    of_vector = work_of(cone.ansatz, None) if cone.n_wires <= MOST_VECTOR_WIRES else np.inf
    has_vector = np.isfinite(of_vector) and of_vector <= limits.work
    if not (has_vector and of_vector <= work_of(cone.ansatz, _CHEAP_BOND)):
        found = _all_by_matrix_products(cone, angles, limits._replace(work=min(limits.work, of_vector)), executor)
        if not has_vector or (found and _rms(found.errors) <= _AIM):
            return found
    values = np.array(spread_over(_by_vector, cone, list(angles), executor))
    return Converged(values, np.zeros(values.shape), None, None)


def converged(
    template: Template, words: tuple[Word, ...], angles: np.ndarray, limits: Limits, executor: Executor | None = None
) -> Converged | None:
    """The noiseless values of some words at rows of the template's angles, or None if no simulator gives them."""
    key = ("converged", words, angles.tobytes(), limits)
    if key in template.memo:
        return template.memo[key]
    cone = light_cone_of(template, words)
    found = _converged(cone, angles[:, cone.slots], limits, executor)
    template.memo.keep(key, found, angles.nbytes + (2 * found.values.nbytes if found else 0))
    return found
