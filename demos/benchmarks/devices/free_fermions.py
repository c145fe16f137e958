"""A noisy chain of any length, simulated exactly and shot by shot. The estimator knows only that it has Pauli noise.

``RX``, and ``IsingZZ`` on neighbours, rotate neighbouring Majorana modes: wire ``j`` has modes ``2j + 1`` and ``2j +
2``, and the bond before it has ``2j`` and ``2j + 1``. The first bond is to a wire that stays 0, so a bit is the running
parity of the bonds. A Pauli error only negates later angles and flips bits.
"""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
import pennylane as qml
import threadpoolctl

PAULIS = "IXZY"  # in the order of their bits
_SHOTS_IN_A_TASK = 10_000
_FLOOR = 1e-13  # in place of 0, so that the edge of the light cone has no subnormal numbers, which are slow
_NEGLIGIBLE = 1e-7  # below the rounding of single precision


@dataclass(frozen=True)
class ChainNoise:
    """Each Pauli error strikes a Poisson number of times, so multiplying the rates gives ZNE an ideal gain.

    Attributes:
        gate: the rate of each of 16 Paulis after an ``IsingZZ``, for each pair.
        idle: the rate of each of 4, for each wire, in each layer of ``IsingZZ`` that it takes no part in.
    """

    gate: np.ndarray
    idle: np.ndarray
    readout: float = 0.0

    @classmethod
    def uneven(cls, wires: int, rate: float, readout: float = 0.0, seed: int = 0) -> "ChainNoise":
        """A pair errs at ``rate`` in the mean, and an idle wire at half of it, mostly by dephasing."""
        rng = np.random.default_rng(seed)
        gate = rng.exponential(size=(wires - 1, 16)) * rng.uniform(0.3, 1.7, (wires - 1, 1)) * (np.arange(16) > 0)
        return cls(gate * rate / 15, np.outer(rng.uniform(0.3, 1.7, wires), [0, 0.2, 0.6, 0.2]) * rate / 2, readout)

    def times(self, gain: float) -> "ChainNoise":
        return ChainNoise(self.gate * gain, self.idle * gain, self.readout)


class Steps(NamedTuple):
    """For each step, the first mode that it rotates, its angle, and the rates of the errors that follow."""

    modes: np.ndarray
    angles: np.ndarray
    rates: np.ndarray


def steps_of(operations: list[Any], wires: int, noise: ChainNoise) -> Steps:
    """Each ``IsingZZ`` runs in the earliest layer that it fits."""
    steps, layers = [], [0] * wires

    def wait(wire: int, until: int) -> None:
        if until > layers[wire]:
            steps.append((2 * wire + 1, 0.0, np.pad(noise.idle[wire] * (until - layers[wire]), (0, 12))))

    for op in operations:
        low = min(op.wires)
        if op.name == "IsingZZ" and max(op.wires) == low + 1:
            layer = max(layers[low : low + 2])
            wait(low, layer)
            wait(low + 1, layer)
            layers[low] = layers[low + 1] = layer + 1
            steps.append((2 * low + 2, float(op.data[0]), noise.gate[low]))
        elif op.name == "RX":
            steps.append((2 * low + 1, float(op.data[0]), np.zeros(16)))
        else:
            raise qml.exceptions.DeviceError(f"{op} is not free.")
    for wire in range(wires):
        wait(wire, max(layers))
    return Steps(*map(np.array, zip(*steps or [(1, 0.0, np.zeros(16))])))


@numba.njit(nogil=True, cache=True, fastmath=True)
def _covariance(modes: np.ndarray, cos: np.ndarray, sin: np.ndarray, wires: int) -> np.ndarray:
    """The modes' covariance after these rotations."""
    turned = np.full((2 * wires + 1, 2 * wires), _FLOOR, cos.dtype)
    for mode in range(2 * wires):
        turned[mode, mode // 2 + wires * (mode % 2)] = 1
    for step, mode in enumerate(modes):
        c, s, first, second = cos[step], sin[step], np.uint64(mode), np.uint64(mode + 1)
        if c != 1:
            for k in range(np.uint64(turned.shape[1])):
                a, b = turned[first, k], turned[second, k]
                turned[first, k], turned[second, k] = c * a - s * b, s * a + c * b
    half = np.ascontiguousarray(turned[:-1, :wires]) @ np.ascontiguousarray(turned[:-1, wires : 2 * wires]).T
    return half - half.T


@numba.njit(nogil=True, cache=True, fastmath=True)
def _sample(steps: Steps, wires: int, measured: int, readout: float, shots: int, rng: Any) -> np.ndarray:
    cos, sin = np.cos(steps.angles).astype(np.float32), np.sin(steps.angles).astype(np.float32)
    bits, totals, signed = np.zeros((shots, measured), np.uint8), steps.rates.sum(axis=1), sin.copy()
    for shot in range(shots):
        frame, clock = np.zeros(wires + 1, np.uint8), rng.exponential()
        for step, mode in enumerate(steps.modes):
            wire = (mode - 1) // 2
            negated = frame[wire] >> 1 if mode % 2 else (frame[wire] ^ frame[wire + 1]) & 1
            signed[step], clock = -sin[step] if negated else sin[step], clock - totals[step]
            while clock < 0:
                error = min(np.searchsorted(np.cumsum(steps.rates[step]), rng.random() * totals[step]), 15)
                frame[wire] ^= error % 4
                frame[wire + 1] ^= error // 4
                clock += rng.exponential()
        gamma, bit = _covariance(steps.modes, cos, signed, wires), 0
        for wire in range(measured):
            p, q, end = 2 * wire, 2 * wire + 1, 2 * measured
            sign = 1 if 2 * rng.random() - 1 < gamma[p, q] else -1
            bit ^= sign < 0
            bits[shot, wire] = bit ^ (frame[wire] & 1) ^ (rng.random() < readout)
            scale = np.float32(sign / max(1 + sign * gamma[p, q], 1e-6))
            for a in range(q + 1, end):
                by_p, by_q = scale * gamma[q, a], scale * gamma[p, a]
                if abs(by_p) + abs(by_q) > _NEGLIGIBLE:
                    for b in range(np.uint64(a + 1), np.uint64(end)):
                        gamma[np.uint64(a), b] += by_p * gamma[np.uint64(p), b] - by_q * gamma[np.uint64(q), b]
    return bits


def _pfaffian(matrix: np.ndarray) -> float:
    value = 1.0
    while len(matrix):
        if (pivot := 1 + np.abs(matrix[0, 1:]).argmax()) != 1:
            order = np.arange(len(matrix))
            order[[1, pivot]] = pivot, 1
            matrix, value = matrix[np.ix_(order, order)], -value
        if matrix[0, 1] == 0:
            return 0.0
        crossed = np.outer(matrix[1, 2:], matrix[0, 2:]) / matrix[0, 1]
        value, matrix = value * matrix[0, 1], matrix[2:, 2:] + crossed - crossed.T
    return value


def noiseless(operations: list[Any], wires: int, observable: Any) -> float:
    """The exact value of a sum of words of Z."""
    steps, total = steps_of(operations, wires, ChainNoise.uneven(wires, 0)), 0.0
    gamma = _covariance(steps.modes, np.cos(steps.angles), np.sin(steps.angles), wires)
    for word, weight in observable.pauli_rep.items():
        modes = [mode for mode in range(2 * wires) if sum(wire >= mode // 2 for wire in word) % 2]
        total += float(np.real(weight)) * _pfaffian(gamma[np.ix_(modes, modes)])
    return total


class FreeChain(qml.devices.Device):
    """Gives the means of sums of words of Z, from real shots."""

    _has_pauli_noise = True  # so the estimator sends it no Pauli frames and no probes, whose gates are not free

    def __init__(self, wires: int, noise: ChainNoise, seed: int = 0) -> None:
        super().__init__(wires=wires)
        self._noise, self._rng = noise, np.random.default_rng(seed)
        self._steps: dict[tuple[Any, ...], Steps] = {}

    def _tasks(self, operations: list[Any], measured: int, shots: int) -> list[tuple[Any, ...]]:
        """The arguments of ``_sample``. Circuits that differ only in their angles share the rest of their steps."""
        shape = tuple((type(op), *op.wires.labels) for op in operations)
        if shape not in self._steps:
            numbered = [type(op)(1.0 + place, op.wires) if op.num_params else op for place, op in enumerate(operations)]
            self._steps[shape] = steps_of(numbered, len(self.wires), self._noise)
        angles = np.array([0.0, *(op.data[0] for op in operations)], float)[self._steps[shape].angles.astype(int)]
        same = (self._steps[shape]._replace(angles=angles), len(self.wires), measured, self._noise.readout)
        sizes = [min(_SHOTS_IN_A_TASK, shots - start) for start in range(0, shots, _SHOTS_IN_A_TASK)]
        return [(*same, size, rng) for size, rng in zip(sizes, self._rng.spawn(len(sizes)))]

    def _run(self, circuits: list[list[tuple[Any, ...]]]) -> list[np.ndarray]:
        with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool, threadpoolctl.threadpool_limits(1):
            pending = [[pool.submit(_sample, *task) for task in tasks] for tasks in circuits]
            return [np.concatenate([each.result() for each in tasks]) for tasks in pending]

    def bits(self, operations: list[Any], measured: int, shots: int) -> np.ndarray:
        """Shots of the first ``measured`` wires."""
        return self._run([self._tasks(operations, measured, shots)])[0]

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        sums, tasks, results = [[each.obs.pauli_rep for each in tape.measurements] for tape in circuits], [], []
        for tape, own in zip(circuits, sums):
            if any(letter != "Z" for each in own for word in each for letter in word.values()):
                raise qml.exceptions.DeviceError("Only Z can be measured.")
            measured = 1 + max(wire for each in own for word in each for wire in word)
            tasks.append(self._tasks(tape.operations, measured, tape.shots.total_shots))
        for bits, own in zip(self._run(tasks), sums):
            means = [sum(weight * signs_of(bits, word).mean() for word, weight in each.items()).real for each in own]
            results.append(tuple(means) if len(means) > 1 else means[0])
        return tuple(results)


def signs_of(bits: np.ndarray, word: Iterable[int]) -> np.ndarray:
    return 1.0 - 2 * np.bitwise_xor.reduce(bits[:, list(word)], axis=1)
