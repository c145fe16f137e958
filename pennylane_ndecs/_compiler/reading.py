"""From an ansatz to the form in which the passes see it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from .._circuit import BARRIER, QUARTER, Compiled, Gate, Word, active_wires, in_cz
from .circuit import CONSTANT, Angle, Builder, Op, PauliCircuit
from .paulis import IDENTITY, NAMES, Z, gate_as_local


def _angles(compiled: Compiled) -> Iterator[Angle]:
    if compiled.matrix is None or compiled.offset is None:
        yield from ({slot: 1.0} for slot in range(len(compiled.ansatz.slots)))
        return
    matrix = compiled.matrix.tocsr()
    for (start, stop), offset in zip(itertools.pairwise(matrix.indptr.tolist()), compiled.offset.tolist()):
        multiples = dict(zip(matrix.indices[start:stop].tolist(), matrix.data[start:stop].tolist()))
        yield {**multiples, CONSTANT: offset} if offset else multiples


def _steps(gate: Gate) -> Iterable[Gate]:
    """Barriers, CZs, one-wire gates, and rotations on two wires."""
    if gate.name == BARRIER or (gate.axis and len(active_wires(gate)) <= 2):
        return [gate]
    return in_cz(gate)


def circuit_of(compiled: Compiled, words: Sequence[Word], relabels: bool = False) -> PauliCircuit:
    """A compiled ansatz as a ``PauliCircuit``. If it ``relabels``, a SWAP only exchanges the names of its wires."""
    ansatz, angles = compiled.ansatz, _angles(compiled)
    builder, places = Builder(ansatz.labels), list(range(len(ansatz.labels)))
    for whole in ansatz.gates:
        if relabels and whole.name == "SWAP":
            first, second = whole.wires
            places[first], places[second] = places[second], places[first]
            continue
        for gate in _steps(whole):
            wires = tuple(places[wire] for wire in active_wires(gate))
            if gate.axis:
                angle = next(angles) if gate.turns is None else {CONSTANT: gate.turns * QUARTER}
                builder.add(Op(wires, tuple(map(NAMES.index, gate.axis.replace("I", ""))), angle))
            elif gate.name == BARRIER:
                builder.add(Op(wires, (0,) * len(wires), held=(IDENTITY,) * len(wires)))
            elif gate.name == "CZ":
                builder.add(Op(wires, (Z, Z)))
            else:
                builder.local(wires[0], gate_as_local(Gate(gate.name, (0,))))
    measured = compiled.words(words)
    return builder.finish(
        Op(tuple(places[wire] for wire, _ in word), tuple(NAMES.index(name) for _, name in word)) for word in measured
    )
