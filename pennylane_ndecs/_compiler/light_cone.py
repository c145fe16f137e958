"""Drop what the measurements cannot see."""

from .circuit import PauliCircuit
from .strings import Rows


def within_light_cone(circuit: PauliCircuit) -> PauliCircuit:
    """Going backwards, an operation stays if it changes a word or the axis of a rotation that stayed.

    That drops diagonal gates before readout too.
    """
    seen, kept = Rows(len(circuit.labels)), []
    for word in circuit.words:
        seen.add(word)
    for op in reversed(circuit.ops):
        if op.entangles:
            stays = seen.conjugate(op)
        elif stays := bool(op.held or seen.anticommuting(op)):
            seen.add(op)
        if stays:
            kept.append(op)
    return circuit._replace(ops=kept[::-1])
