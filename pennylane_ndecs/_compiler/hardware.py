"""What the compiler knows of a device, and how it weighs one circuit against another there."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._circuit import Size, Word, group_words

# Typical of today's processors, for a device that reports none: what a two-qubit gate and a measured wire take from
# the logarithm of a signal that they act on.
_GATE_DECAY, _READOUT_DECAY = 0.01, 0.02
_IDLE_SHARE = 0.25  # of a gate's decay, for a wire that waits out a layer; about half of a layer's noise is then idle
_ROTATION_SHARE = 0.01  # a rotation costs next to nothing, and only breaks ties
_WIRES_OF_A_PATH = 10  # in a wider circuit, a path meets only the share of the gates that this many wires have


Placer = Callable[[int, Sequence[tuple[int, ...]], Collection[int]], list[int] | None]


class Gateset(NamedTuple):
    """The gates to write a circuit in.

    Attributes:
        entangler: CZ, CNOT or ECR.
        directions: pairs of labels, in an order in which it may run. Others get either order.
        any_axis: whether a rotation about X or Y is one gate. Otherwise all are RZ, between SX pulses.
        pair_axes: the letters about which a rotation on two wires may turn both, the most used first.
        others: by the ordered labels of a pair, the entangler that it has in place of the usual one.
        reads_in_z: whether to turn each measured wire to Z, which the device would otherwise do itself.
    """

    entangler: str
    directions: Collection[tuple[Any, ...]]
    any_axis: bool
    pair_axes: str = "Z"
    reads_in_z: bool = True
    others: Mapping[tuple[Any, ...], str] = {}


class Processor(NamedTuple):
    """Qubits, numbered from 0, among which the compiler may choose.

    Attributes:
        labels: their names on the device.
        couplers: pairs of them, each once.
        place: finds good qubits for a number of wires, given their gates' pairs and the measured ones, if it can.
        place_anyhow: the same as if no coupler were broken, which is a good start for routing round those that are.
    """

    labels: Sequence[int]
    couplers: Sequence[tuple[int, int]]
    gateset: Gateset
    place: Placer
    place_anyhow: Placer


class Hardware(NamedTuple):
    """The device as the compiler sees it. Without a ``processor``, wires stay put and only coupled pairs are used.

    Attributes:
        any_axis: as in ``Gateset``.
        whole_pairs: whether a rotation on two wires is one gate, and not two.
        one_basis: whether the words must still be read from the same shots, as those of a sample are.
        keeps_native: whether the rotations on two wires that the user wrote are the device's own, and must stay.
        fixed_couplers: whether each pair can run only the entangler that the circuit as written has there.
    """

    any_axis: bool = True
    whole_pairs: bool = False
    processor: Processor | None = None
    gate_decay: float = _GATE_DECAY
    readout_decay: float = _READOUT_DECAY
    one_basis: bool = False
    keeps_native: bool = False
    fixed_couplers: bool = False


def load_of(size: Size) -> float:
    """A circuit's noise, in units of a two-qubit gate's."""
    return size.two_qubit_gates + _IDLE_SHARE * (size.qubits * size.depth - 2 * size.two_qubit_gates)


class Scales(NamedTuple):
    """Weighs the forms of one circuit, which was written on so many wires."""

    hardware: Hardware
    n_wires: int

    def loss(self, size: Size, words: tuple[Word, ...], rotations: int = 0) -> float:
        """The logarithm of the standard error that one shot would leave in the sum of the words."""
        decay = self.hardware.gate_decay * min(1, _WIRES_OF_A_PATH / self.n_wires)
        variances = np.exp(2 * self.hardware.readout_decay * np.array(list(map(len, words))))
        deviation = sum(math.sqrt(variances[group].sum()) for group in group_words(words))
        return decay * (load_of(size) + _ROTATION_SHARE * rotations) + math.log(deviation)
