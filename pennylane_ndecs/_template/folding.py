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


def _digit_sum(number: int, base: int) -> int:
    return number and number % base + _digit_sum(number // base, base)


@functools.lru_cache(maxsize=16)
def folded(layout: Layout, gain: float, part: int = 0) -> Layout:
    """The same circuit and slots, with ``gain`` times the noise of its gates.

    An odd gain folds every gate alike. Gain 2 folds half of the gates and gain 1.5 a quarter, and ``part`` says which.
    The parts take turns among the gates of each kind and wires in the Thue-Morse order, which has no period that a
    circuit's own could fall in step with. A gain of 0 leaves no gate, and so only preparation and readout.
    """
    pairs, share = divmod((gain - 1) / 2, 1)
    parts = round(1 / share) if share else 0
    seen: collections.Counter[tuple[str, tuple[int, ...]]] = collections.Counter()
    offsets: dict[tuple[str, tuple[int, ...]], int] = {}
    gates = []
    for gate in layout.gates if gain else ():
        kind = (gate.name, gate.wires)
        place = (seen[kind], offsets.setdefault(kind, len(offsets)))
        its_turn = parts > 0 and (sum(_digit_sum(each, parts) for each in place) + part + 1) % parts == 0
        seen[kind] += 1
        gates += [gate, *idle_pair(gate) * (int(pairs) + its_turn)]
    return Layout(layout.labels, tuple(gates))
