"""Probes: circuits that measure how far a rotation really turns.

Twirling cannot remove an error that changes its sign with the angle. Folds and echoes cannot see one, because the
inverse rotation undoes it. So a probe repeats a rotation until it should have made a whole number of half turns, and
reads the phase that is left over. Pauli gates between the repeats cancel the errors that twirling removes elsewhere.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._circuit import QUARTER, Ansatz, CircuitTable, Gate, Row

CIRCUITS_OF_A_PROBE = 4  # the sine and the cosine of the phase, each with either sign
# For each axis, the Pauli in which a wire starts, and the one towards which it turns.
_PLANES = {"X": "YZ", "Y": "ZX", "Z": "XY"}
_PREPARATIONS = {"X": ("Hadamard",), "Y": ("Hadamard", "S"), "Z": ()}
_LEAST_CONTRAST = 4.0  # standard errors by which a signal must stand out to have a phase
# Other noise moves a measured angle at second order: by about so many radians, and this share of its error.
_LEAST_ERROR, _RELATIVE_ERROR = 2e-4, 0.01


class Probe(NamedTuple):
    """Rotations on disjoint wires that are probed together. The arrays have an entry for each.

    Attributes:
        slots: a slot of the ansatz that has the rotation.
        repeats, half_turns: how often it runs, which is a multiple of 4, and how far that should turn in all.
        shots: of each of the probe's circuits.
    """

    slots: np.ndarray
    repeats: np.ndarray
    half_turns: np.ndarray
    shots: int


class Excess(NamedTuple):
    """A slot's rotation was run so many times at an angle, and each turned too far by ``error``, in radians."""

    slot: int
    repeats: int
    angle: float
    error: float
    variance: float

    @property
    def is_quarter_turn(self) -> bool:
        return bool(np.isclose(self.angle, QUARTER))


def _pauli(letter: str, wire: int) -> Gate:
    return Gate(f"Pauli{letter}", (wire,))


def _factors(gate: Gate) -> list[tuple[int, str]]:
    return [(wire, letter) for wire, letter in zip(gate.wires, gate.axis) if letter != "I"]


def _sequence(gate: Gate, repeats: int, reads_cosine: bool, mirrored: bool) -> tuple[list[Gate], np.ndarray]:
    """The gates that probe one rotation, and the sign of its angle in each repeat.

    The rotation's first wire gathers the phase, while the others rest in eigenstates of its axis. A mirrored circuit
    turns the other way and reads the opposite value. If there is a second wire, flipping it is what reverses the turn,
    so that a rotation of the first wire alone drops out.
    """
    (first, axis), *others = _factors(gate)
    start = _PLANES[axis][0]
    gates = [Gate(name, (wire,)) for wire, letter in [(first, start), *others] for name in _PREPARATIONS[letter]]
    if mirrored and others:
        wire, letter = others[0]
        gates.append(_pauli(_PLANES[letter][0], wire))
    if mirrored and reads_cosine:
        gates.append(_pauli(axis, first))
    # Paulis along the axis cancel errors about other axes. Reversing the turn halfway cancels a fixed offset.
    half = [gate, *(_pauli(letter, wire) for wire, letter in _factors(gate))] * (repeats // 2)
    signs = np.repeat([1, -1], repeats // 2)
    return [*gates, *half, _pauli(start, first), *half], -signs if mirrored and not others else signs


def probe_tables(ansatz: Ansatz, probe: Probe) -> list[CircuitTable]:
    """A table for each of the probe's circuits: the sine, the mirrored sine, the cosine and the mirrored cosine."""
    tables = []
    for reads_cosine, mirrored in ((False, False), (False, True), (True, False), (True, True)):
        gates, angles, words = list[Gate](), list[float](), []
        for slot, repeats, half_turns in zip(probe.slots, probe.repeats.tolist(), probe.half_turns):
            own_gates, signs = _sequence(ansatz.slots[slot], repeats, reads_cosine, mirrored)
            gates += own_gates
            angles += list(signs * np.pi * half_turns / repeats)
            wire, axis = _factors(ansatz.slots[slot])[0]
            words.append(((wire, _PLANES[axis][0 if reads_cosine else 1]),))
        row = Row(np.array(angles), tuple(words), probe.shots)
        tables.append(CircuitTable(Ansatz(ansatz.labels, tuple(gates)), (row,), joins=True, twirled=False))
    return tables


def excesses_of(probe: Probe, means: Sequence[np.ndarray]) -> Iterator[Excess]:
    """What the readings of a probe's circuits show of each rotation whose signal has not decayed."""
    sine, mirrored_sine, cosine, mirrored_cosine = means
    signals = (-1.0) ** probe.half_turns * (cosine - mirrored_cosine + 1j * (mirrored_sine - sine)) / 2
    noise = 1 / (2 * probe.shots) if probe.shots else _LEAST_ERROR**2
    for slot, repeats, half_turns, signal in zip(probe.slots, probe.repeats, probe.half_turns, signals):
        if abs(signal) > _LEAST_CONTRAST * np.sqrt(noise):
            error = np.angle(signal) / repeats
            variance = noise / (abs(signal) * repeats) ** 2 + _LEAST_ERROR**2 + (_RELATIVE_ERROR * error) ** 2
            yield Excess(int(slot), int(repeats), np.pi * half_turns / repeats, error, variance)
