"""The emulator on 13 to 16 wires, where its sum over paths cannot follow a hard circuit.

Clifford circuits and echoes run as on the emulator. A target is an even mixture of state vectors under drawn errors,
and each word gets shot noise of its own. The finite mixture departs from the noise model by about 0.003.
"""

from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from pennylane_ndecs._emulation import Emulation, Workload
from pennylane_ndecs._emulation.trajectories import drawn_errors
from pennylane_ndecs._propagation import anticommuting
from pennylane_ndecs._simulation import pure_values

_STATES = 1500
_ROWS_OF_A_JOB = 20  # Aer holds a bound copy of the circuit for each row


class _Mixing(Emulation):
    def __init__(self, noise: ndecs.PauliNoise) -> None:
        super().__init__(noise)
        self._means: dict[tuple[Any, ...], np.ndarray] = {}

    def _means_of(self, dosed: Any, angles: np.ndarray, job: Workload) -> np.ndarray:
        key = (dosed, angles.tobytes(), job.words)
        if key not in self._means:
            noisy, rng = self._simulator(dosed).noisy, np.random.default_rng(0)
            negated, frames = drawn_errors(noisy, _STATES, rng)
            template = noisy.propagation[0]
            signs = np.transpose([1 - 2.0 * anticommuting(frames, template.front(word)[0]) for word in job.words])
            parts = np.array_split(np.where(negated, -angles, angles), _STATES // _ROWS_OF_A_JOB)
            values = np.vstack([pure_values(dosed.ansatz, job.words, rows, None).values for rows in parts])
            self._means[key] = (signs * values).mean(axis=0) * noisy.readout_damping(job.words)
        return self._means[key]

    def _by_propagation(self, dosed: Any, job: Workload) -> np.ndarray:
        noiseless = pure_values(dosed.ansatz, job.words, job.angles[:1], None).values
        if np.allclose(noiseless, np.rint(noiseless)):  # an echo, which has few paths
            return super()._by_propagation(dosed, job)
        odds = np.array([(1 + self._means_of(dosed, row, job)) / 2 for row in job.angles])
        return 2 * np.random.default_rng(job.seeds).binomial(job.shots, odds) / job.shots - 1


def mixture(noise: ndecs.PauliNoise) -> Any:
    device = qml.device("ndecs.emulator", noise=noise, seed=0)
    device._emulation = _Mixing(noise)
    return device
