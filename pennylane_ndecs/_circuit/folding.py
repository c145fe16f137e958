"""Raise an ansatz's noise by following whole layers of gates with pairs of layers that undo each other.

On a processor that runs layer after layer, the wires that wait decohere too. Folding some gates of a layer would
lengthen the wait as much as folding all of them.
"""

import collections
import functools
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .gates import Ansatz, Gate
from .layers import layers_of

_INVERSES = {"S": "Adjoint(S)", "Adjoint(S)": "S", "SX": "Adjoint(SX)", "Adjoint(SX)": "SX"}


def idle_pair(gate: Gate) -> list[Gate]:
    """Two more of the gate, with its noise and no effect.

    A rotation is repeated at an angle of zero, which adds no slot. That serves where noise ignores the angles.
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


def _pairs_by_gate(ansatz: Ansatz, gain: float, part: int) -> list[int]:
    """Each gate waits for one in the layer before, so a device that starts every gate as early as it can forms the
    folded layers too. One-wire gates take no layer, and are folded one by one."""
    layers, counts = layers_of(ansatz), [0] * len(ansatz.gates)
    singles = [[place] for place in sorted(place for layer in layers for place in layer.singles)]
    for groups in (singles, [layer.multiples for layer in layers[:-1]]):
        kinds = (frozenset(ansatz.gates[place][:2] for place in group) for group in groups)
        for group, count in zip(groups, turns_to_fold(kinds, gain, part)):
            for place in group:
                counts[place] = count
    return counts


@functools.lru_cache(maxsize=16)
def folded(ansatz: Ansatz, gain: float, part: int = 0) -> Ansatz:
    """The same circuit and slots, with ``gain`` times the noise of its gates and its idle wires.

    A gain of 0 leaves no gate, and so only preparation and readout.
    """
    return with_idle_pairs(ansatz, _pairs_by_gate(ansatz, gain, part)) if gain else Ansatz(ansatz.labels, ())


class Variant(NamedTuple):
    """An ansatz that stands for a plain one, and takes its angles from that.

    Attributes:
        sources: for each slot, the plain one that it is or repeats.
        signs: 0 for a plain slot itself, and -1 and 1 for the two of a pair that follows it.
    """

    ansatz: Ansatz
    sources: np.ndarray
    signs: np.ndarray

    @classmethod
    def on_the_same_slots(cls, ansatz: Ansatz) -> "Variant":
        return cls(ansatz, np.arange(len(ansatz.slots)), np.zeros(len(ansatz.slots), np.int64))

    def angles(self, plain: np.ndarray, of_pairs: np.ndarray | None = None) -> np.ndarray:
        """Its angles, given the plain ansatz's. Each pair repeats its slot's angle, unless others are given."""
        if not self.signs.any():
            return plain
        repeated = (plain if of_pairs is None else of_pairs)[..., self.sources]
        return np.where(self.signs == 0, plain[..., self.sources], self.signs * repeated)


@functools.lru_cache(maxsize=16)
def echoed(ansatz: Ansatz, gain: float, part: int = 0) -> Variant:
    """Like ``folded``, but a rotation is undone and done again, so that its pair has the noise of its own angle."""
    gates, signs = list[Gate](), list[int]()
    for gate, count in zip(ansatz.gates, _pairs_by_gate(ansatz, gain, part)):
        pair = [gate._replace(turns=gate.turns and -gate.turns), gate] if gate.axis else idle_pair(gate)
        gates += [gate, *pair * count]
        signs += [0, *[-1, 1] * count] * gate.is_slot
    of_slots = np.array(signs, np.int64)
    return Variant(Ansatz(ansatz.labels, tuple(gates)), np.cumsum(of_slots == 0) - 1, of_slots)
