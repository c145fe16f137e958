"""Split off the measurements that need a device's outcomes shot by shot, in tapes that read bits in one basis."""

import functools
from collections.abc import Callable, Sized
from typing import Any

import pennylane as qml
from pennylane.measurements import CountsMP, ProbabilityMP, SampleMP
from pennylane.pauli import PauliWord

from .._circuit import MeasurementKind
from .._errors import EXPANDED_WIRES, MAX_LISTED_OUTCOME_WIRES, MAX_OUTCOME_WIRES, check_limit
from .measurements import Outputs, PauliReadout, basis_letters, kind_of


def is_sampled(mp: Any, all_wires: Sized = ()) -> bool:
    """Whether a measurement needs outcomes. Narrow ``probs`` follow from Pauli words, and so have gradients."""
    wide = isinstance(mp, ProbabilityMP) and len(mp.wires or all_wires) > EXPANDED_WIRES
    return wide or isinstance(mp, SampleMP | CountsMP)


def _basis(mp: Any) -> dict[Any, str]:
    """By wire, the Pauli that a measurement reads, or else a name for its whole observable."""
    return dict(zip(mp.wires, basis_letters(mp) or [str(hash(mp.obs))] * len(mp.wires)))


def _turns(measurements: list[Any]) -> list[Any]:
    """The gates after which measurements of one basis are read in Z."""
    paulis = {wire: letter for mp in measurements for wire, letter in zip(mp.wires, basis_letters(mp))}
    others = {hash(mp.obs): mp.obs for mp in measurements if not basis_letters(mp)}
    observables = [*(getattr(qml, letter)([wire]) for wire, letter in paulis.items()), *others.values()]
    return [gate for observable in observables for gate in observable.diagonalizing_gates()]


def by_basis(tape: Any, by_kind: bool) -> tuple[list[Any], Callable[[Any], Any]]:
    """A tape for the expectation values, and one for the sampled measurements of each basis.

    With ``by_kind``, measurements of different kinds get different tapes too.
    """
    groups: list[tuple[dict[Any, Any], list[int]]] = []
    means: dict[type | None, list[int]] = {}
    for place, mp in enumerate(tape.measurements):
        kind = type(mp) if by_kind else None
        if not is_sampled(mp):
            means.setdefault(kind, []).append(place)
            continue
        basis = {**_basis(mp), MeasurementKind: kind}  # the kind must agree, as each wire's Pauli must
        fitting = (group for group in groups if all(group[0].get(wire, each) == each for wire, each in basis.items()))
        if not (group := next(fitting, None)):
            groups.append(group := ({}, []))
        group[0].update(basis)
        group[1].append(place)
    if not groups and len(means) <= 1:
        return [tape], lambda results: results[0]
    parts, tapes = [*(places for _, places in groups), *means.values()], []
    for places in parts:
        measurements = [tape.measurements[place] for place in places]
        turns = _turns(measurements) if is_sampled(measurements[0]) else []
        tapes.append(tape.copy(operations=[*tape.operations, *turns], measurements=measurements))

    def of_shots(results: Any) -> Any:
        of_parts = (zip(places, result if len(places) > 1 else [result]) for places, result in zip(parts, results))
        found = dict(pair for pairs in of_parts for pair in pairs)
        return tuple(found[place] for place in sorted(found)) if len(found) > 1 else found[0]

    partitioned = tape.shots.has_partitioned_shots
    return tapes, lambda results: tuple(map(of_shots, zip(*results))) if partitioned else of_shots(results)


def _processed(mp: Any, wires: Any, bits: Any) -> Any:
    return mp.process_samples(qml.math.cast(bits[..., :-1], int), wires)


def _refuse_too_wide(mp: Any) -> None:
    remedy = "Use qml.counts without all_outcomes, which lists only the outcomes that occur."
    if isinstance(mp, ProbabilityMP):
        check_limit(len(mp.wires), MAX_OUTCOME_WIRES, "wires for probs", remedy)
    elif isinstance(mp, CountsMP) and mp.all_outcomes and mp.obs is None:
        check_limit(len(mp.wires), MAX_LISTED_OUTCOME_WIRES, "wires for counts of all outcomes", remedy)
    elif mp.obs is not None:
        check_limit(len(mp.wires), MAX_OUTCOME_WIRES, "wires for samples of an observable", "Sample its wires.")


def expand_sampled(measurements: list[Any]) -> tuple[PauliReadout, list[Any]]:
    """The bits to read for a tape of ``by_basis``, and each measurement as a function of them."""
    wires = qml.wires.Wires.all_wires([mp.wires for mp in measurements])
    for mp in measurements:
        _refuse_too_wide(mp)
    # Samples come last among the kinds. A device that gives them can give the others too.
    asked_as = max(map(kind_of, measurements), key=lambda kind: kind.value)
    readout = PauliReadout(Outputs(tuple(PauliWord({wire: "Z"}) for wire in wires), (), "Sample", asked_as))
    return readout, [functools.partial(_processed, mp, wires) for mp in measurements]
