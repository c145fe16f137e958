"""Raise an ansatz's noise by following whole layers of gates with pairs of layers that undo each other.

On a processor that runs layer after layer, the wires that wait decohere too. Folding some gates of a layer would
lengthen the wait as much as folding all of them.
"""

import collections
import functools
from collections.abc import Hashable, Iterable, Iterator

from .gates import Ansatz, Gate
from .layers import layers_of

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


def turns_to_fold(kinds: Iterable[Hashable], gain: float, part: int) -> Iterator[int]:
    """How many idle pairs each of some things gets, given their kinds.

    An odd gain folds all alike. Gain 2 folds half of them and gain 1.5 a quarter, and ``part`` says which. The parts
    take turns within each kind in the Thue-Morse order, which has no period that a circuit's own could fall in step
    with.
    """
    pairs, share = divmod((gain - 1) / 2, 1)
    parts, seen, offsets = round(1 / share) if share else 0, collections.Counter[Hashable](), dict[Hashable, int]()
    for kind in kinds:
        place = (seen[kind], offsets.setdefault(kind, len(offsets)))
        yield int(pairs) + (parts > 0 and (sum(_digit_sum(each, parts) for each in place) + part + 1) % parts == 0)
        seen[kind] += 1


def with_idle_pairs(ansatz: Ansatz, counts: Iterable[int]) -> Ansatz:
    """``counts`` has an entry for each gate."""
    gates = (each for gate, count in zip(ansatz.gates, counts) for each in [gate, *idle_pair(gate) * count])
    return Ansatz(ansatz.labels, tuple(gates))


@functools.lru_cache(maxsize=16)
def folded(ansatz: Ansatz, gain: float, part: int = 0) -> Ansatz:
    """The same circuit and slots, with ``gain`` times the noise of its gates and its idle wires.

    Each gate waits for one in the layer before, so a device that starts every gate as early as it can forms the folded
    layers too. One-wire gates take no layer, and are folded one by one. A gain of 0 leaves no gate, and so only
    preparation and readout.
    """
    if not gain:
        return Ansatz(ansatz.labels, ())
    layers, counts = layers_of(ansatz), [0] * len(ansatz.gates)
    singles = [[place] for place in sorted(place for layer in layers for place in layer.singles)]
    for groups in (singles, [layer.multiples for layer in layers[:-1]]):
        kinds = (frozenset(ansatz.gates[place][:2] for place in group) for group in groups)
        for group, count in zip(groups, turns_to_fold(kinds, gain, part)):
            for place in group:
                counts[place] = count
    return with_idle_pairs(ansatz, counts)
