"""Split off the measurements that need a device's outcomes shot by shot, in tapes that read bits in one basis."""

import functools
from collections.abc import Callable, Sized
from typing import Any

import pennylane as qml
from pennylane.measurements import CountsMP, ProbabilityMP, SampleMP
from pennylane.pauli import PauliWord

from .._errors import EXPANDED_WIRES
from .measurements import Outputs, PauliReadout, basis_letters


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


def by_basis(tape: Any) -> tuple[list[Any], Callable[[Any], Any]]:
    """A tape for the expectation values, and one for the sampled measurements of each basis."""
    groups: list[tuple[dict[Any, str], list[int]]] = []
    for place, basis in ((place, _basis(mp)) for place, mp in enumerate(tape.measurements) if is_sampled(mp)):
        fitting = (group for group in groups if all(group[0].get(wire, each) == each for wire, each in basis.items()))
        if not (group := next(fitting, None)):
            groups.append(group := ({}, []))
        group[0].update(basis)
        group[1].append(place)
    if not groups:
        return [tape], lambda results: results[0]
    means = [place for place, mp in enumerate(tape.measurements) if not is_sampled(mp)]
    parts, tapes = [places for _, places in groups] + [means] * bool(means), []
    for places in parts:
        measurements = [tape.measurements[place] for place in places]
        turns = [] if places is means else _turns(measurements)
        tapes.append(tape.copy(operations=[*tape.operations, *turns], measurements=measurements))

    def of_shots(results: Any) -> Any:
        of_parts = (zip(places, result if len(places) > 1 else [result]) for places, result in zip(parts, results))
        found = dict(pair for pairs in of_parts for pair in pairs)
        return tuple(found[place] for place in sorted(found)) if len(found) > 1 else found[0]

    partitioned = tape.shots.has_partitioned_shots
    return tapes, lambda results: tuple(map(of_shots, zip(*results))) if partitioned else of_shots(results)


def _processed(mp: Any, wires: Any, bits: Any) -> Any:
    return mp.process_samples(qml.math.cast(bits[..., :-1], int), wires)


def expand_sampled(measurements: list[Any]) -> tuple[PauliReadout, list[Any]]:
    """The bits to read for a tape of ``by_basis``, and each measurement as a function of them."""
    wires = qml.wires.Wires.all_wires([mp.wires for mp in measurements])
    readout = PauliReadout(Outputs(tuple(PauliWord({wire: "Z"}) for wire in wires), (), "Sample"))
    return readout, [functools.partial(_processed, mp, wires) for mp in measurements]
