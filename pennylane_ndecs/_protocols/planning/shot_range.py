"""Hold each circuit of a round to the shots that the device takes, and give all the same where that costs little.

Vendors batch circuits, and treat them alike, only if their shots are equal. What needs more runs as more circuits.
"""

from typing import NamedTuple

import numpy as np

from ..schedule import INSERTED, Clifford, Round
from ..settings import Settings
from .budget import Sizes, allot

# Equal shots may raise the variance by this factor. They may take so many times the circuits, since each has a fee, or
# twice as many if ``max_circuits`` allows them.
_DEARER, _MORE_CIRCUITS, _MORE_IF_ALLOWED = 1.1, 1.25, 2
# They must also leave this share of the distinct Clifford circuits, whose variety that variance does not count, unless
# they save that factor of it.
_KEPT_CLIFFORDS, _MUCH_CHEAPER = 1 / 3, 1.3


class _Parts(NamedTuple):
    """A round's rows, then each basis's new Clifford circuits together, and then each check.

    Attributes:
        shots, circuits: of each part in all.
        fewest, units: the circuits that it needs at least, and the step in which it may get more.
    """

    shots: np.ndarray
    circuits: np.ndarray
    fewest: np.ndarray
    units: np.ndarray


class _Division(NamedTuple):
    """For each part, its circuits and the shots of each."""

    circuits: np.ndarray
    each: np.ndarray

    def variance(self, parts: _Parts) -> float:
        """Up to a factor, if the parts' shots were shared out for the least."""
        return float(np.sum(parts.shots.astype(float) ** 2 / (self.circuits * self.each)))


def _by_basis(circuits: Round) -> list[list[Clifford]]:
    groups = dict.fromkeys(each.group for each in circuits.cliffords)
    return [[each for each in circuits.cliffords if each.group == group] for group in groups]


def _parts_of(circuits: Round, sizes: Sizes) -> _Parts:
    frames, parts = sizes.frames, []
    for row in circuits.rows:
        unit = 1 if row.key.variant == INSERTED or row.copies % frames else frames
        parts.append((row.shots * row.copies, row.copies, sizes.fewest_copies(row), unit))
    for own in _by_basis(circuits):
        fewest = min(len(own), sizes.fewest_cliffords)
        parts.append((sum(each.shots for each in own), frames * len(own), frames * fewest, frames))
    for checks, unit in ((circuits.checks, frames), (circuits.variant_checks, frames * len(circuits.checked_variants))):
        parts += [(each.shots, unit, unit, unit) for each in checks]
    return _Parts(*np.array(parts, np.int64).T)


def _apportioned(count: int, parts: _Parts, fewest: np.ndarray) -> np.ndarray:
    """At most so many circuits in whole units, in proportion to the parts' shots."""
    circuits = allot(count, parts.shots.astype(float), fewest) // parts.units * parts.units
    while (fitting := parts.units <= count - circuits.sum()).any():
        place = np.argmax(fitting * (parts.shots + 1) / circuits)
        circuits[place] += parts.units[place]
    return circuits


def _apart(parts: _Parts, allowed: int | None, least: int, most: int) -> _Division:
    """Each part keeps its shots as nearly as the range lets it."""
    units = parts.units
    shots = (
        allot(int(parts.shots.sum()), parts.shots + 0.0, units * least)
        if (parts.shots < units * least).any()
        else parts.shots
    )
    circuits = np.maximum(parts.circuits, -(-shots // (units * most)) * units)
    if allowed is not None and circuits.sum() > allowed:
        circuits = np.minimum(circuits, _apportioned(allowed, parts._replace(shots=circuits), parts.circuits))
    circuits = np.minimum(circuits, shots // (units * least) * units)
    return _Division(circuits, np.minimum(shots // circuits, most))


def _equal(parts: _Parts, allowed: int | None, least: int, most: int, step: int) -> _Division | None:
    """All circuits on the same shots, a multiple of ``step``. None if the shots do not reach for the fewest."""
    total, growth = int(parts.shots.sum()), _MORE_CIRCUITS if allowed is None else _MORE_IF_ALLOWED
    count = min(max(int(growth * parts.circuits.sum()), -(-total // most)), allowed or total, total // least)
    if count < parts.fewest.sum():
        return None
    circuits = _apportioned(count, parts, parts.fewest)
    return _Division(circuits, np.full(len(circuits), min(total // circuits.sum(), most) // step * step))


def _divided(circuits: Round, division: _Division, frames: int) -> Round:
    stream = zip(division.circuits.tolist(), division.each.tolist())
    rows = tuple(row._replace(copies=count, shots=each) for row, (count, each) in zip(circuits.rows, stream))
    cliffords = []
    for own, (count, each) in zip(_by_basis(circuits), stream):
        repeats = np.bincount(np.arange(count // frames) % len(own)).tolist()
        cliffords += [one._replace(shots=n * frames * each, repeats=n) for one, n in zip(own, repeats)]
    checks, of_variants = (
        tuple(one._replace(shots=count * each, repeats=count // unit) for one, (count, each) in zip(some, stream))
        for some, unit in (
            (circuits.checks, frames),
            (circuits.variant_checks, frames * len(circuits.checked_variants)),
        )
    )
    return circuits._replace(rows=rows, cliffords=tuple(cliffords), checks=checks, variant_checks=of_variants)


def in_range(circuits: Round, allowed: int | None, settings: Settings, sizes: Sizes) -> Round:
    """The round within ``settings.shot_range``, on no more shots, and on no more circuits than ``allowed``."""
    assert settings.shot_range is not None
    if not (circuits.rows or circuits.cliffords or circuits.checks):
        return circuits
    (least, most), parts, device = settings.shot_range, _parts_of(circuits, sizes), settings.device
    apart = _apart(parts, allowed, least, most)
    apart = apart._replace(each=apart.each // device.shot_step * device.shot_step)
    # A device with one shot count for a job finds a common divisor of all its experiments' shots.
    step = least if device.same_shots else device.shot_step
    if settings.budget is None or (equal := _equal(parts, allowed, sizes.least_shots, most, step)) is None:
        return _divided(circuits, apart, sizes.frames)
    even, ratio = _divided(circuits, equal, sizes.frames), equal.variance(parts) / apart.variance(parts)
    varied = len(even.cliffords) >= _KEPT_CLIFFORDS * len(circuits.cliffords)
    if device.same_shots or ratio <= (_DEARER if varied else 1 / _MUCH_CHEAPER):
        return even
    return _divided(circuits, apart, sizes.frames)
