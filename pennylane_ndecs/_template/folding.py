"""Raise a layout's noise by following gates with pairs of gates that undo each other."""

import collections
import functools

from .gates import Gate, Layout

_INVERSES = {"S": "Adjoint(S)", "Adjoint(S)": "S", "SX": "Adjoint(SX)", "Adjoint(SX)": "SX"}


def idle_pair(gate: Gate) -> list[Gate]:
    """Two more of the gate, with its noise and no effect.

    Noise does not depend on angles, so a rotation is repeated at an angle of zero. That adds no slot and no path.
    """
    if gate.axis:
        return [gate._replace(turns=0)] * 2
    if gate.name == "ISWAP":
        flip = Gate("PauliZ", gate.wires[:1])
        return [flip, gate, flip, gate]
    return [Gate(_INVERSES.get(gate.name, gate.name), gate.wires), gate]


@functools.lru_cache(maxsize=16)
def folded(layout: Layout, gain: int, half: int = 0) -> Layout:
    """The same circuit and slots, with ``gain`` times the noise of its gates.

    An odd gain folds every gate alike. An even one folds half of them once more than the rest, and ``half`` says
    which. The halves alternate among the gates of each kind and wires in the Thue-Morse order, which has no period
    that a circuit's own could fall in step with. A gain of 0 leaves no gate, and so only preparation and readout.
    """
    seen: collections.Counter[tuple[str, tuple[int, ...]]] = collections.Counter()
    offsets: dict[tuple[str, tuple[int, ...]], int] = {}
    gates = []
    for gate in layout.gates if gain else ():
        kind = (gate.name, gate.wires)
        side = (seen[kind].bit_count() + offsets.setdefault(kind, len(offsets)).bit_count() + half) % 2
        seen[kind] += 1
        gates += [gate, *idle_pair(gate) * ((gain - 1 + side * (gain % 2 == 0)) // 2)]
    return Layout(layout.labels, tuple(gates))
