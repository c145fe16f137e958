"""Move the entanglers that close a circuit into its words."""

import collections

from .circuit import Op, PauliCircuit
from .paulis import factors_of
from .strings import at_front, image_of


def absorbed(circuit: PauliCircuit) -> PauliCircuit:
    """An entangler goes if it commutes with all that stays after it. The words can get heavier, and need more bases."""
    later: dict[int, set[int]] = collections.defaultdict(set)
    kept, closing = [], []
    for op in reversed(circuit.ops):
        if op.entangles and all(later[wire] <= {letter} for wire, letter in zip(op.wires, op.letters)):
            closing.append(op)
            continue
        kept.append(op)
        for wire, letter in zip(op.wires, op.letters):
            later[wire].add(letter)
    to_front = at_front(len(circuit.labels), reversed(closing))[1]
    words = [Op(*factors_of(image_of(to_front, word))) for word in circuit.words]
    return PauliCircuit(circuit.labels, kept[::-1], words)
