"""Zero-noise extrapolation at its best settings, on a given number of shots of a given noisy device."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.target import Target
from pennylane_ndecs._backends import Circuit, tapes_of
from pennylane_ndecs._circuit import Ansatz, folded
from pennylane_ndecs._circuit.folding import idle_pair

TUNED_GAINS = (1, 1.5, 4)
_PILOT_SHOTS = 10**9  # that find the best shares, and are not counted
READOUT_SHARE = 0.02  # of the shots, as we spend on it
_BEST_DECAY = 1.278  # solves (x - 1) exp(x) = 1, which gives a two-point exponential its least variance


def readout_mitigation(target: Target, device: Any, shots: int, runs: int, wanted: bool) -> tuple[np.ndarray, int]:
    """For each run, what to divide each term by, from a circuit without gates. Also the shots that are left."""
    if not wanted:
        return np.ones((runs, len(target.family.words))), shots
    words = tuple(tuple((wire, "Z") for wire, _ in word) for word in target.family.words)
    [tape] = tapes_of([Circuit(folded(target.family.ansatz, 0), np.zeros(0), words, int(READOUT_SHARE * shots))])
    return target.repeated(tape, device, runs), int((1 - READOUT_SHARE) * shots)


def _locally_folded(ansatz: Ansatz, gain: float) -> list[Ansatz]:
    """Ansatzes that between them fold each two-qubit gate equally often, and so have this gain in the mean."""
    whole, share = divmod((gain - 1) / 2, 1)
    parts = round(1 / share) if share else 1
    sides = np.random.default_rng(0).permutation(len(ansatz.gates)) % parts
    pairs = (whole + (share > 0) * (sides == part) for part in range(parts))
    return [
        Ansatz(
            ansatz.labels,
            tuple(
                g
                for gate, n in zip(ansatz.gates, own)
                for g in [gate, *idle_pair(gate) * int(n) * (len(gate.wires) > 1)]
            ),
        )
        for own in pairs
    ]


def amplified(noise: ndecs.PauliNoise, gain: float) -> ndecs.PauliNoise:
    """As if each error of the gates and of idle wires had ``gain`` chances."""

    def raised(rate: Any) -> Any:
        return (
            {key: raised(each) for key, each in rate.items()}
            if isinstance(rate, dict)
            else (1 - (1 - 2 * rate) ** gain) / 2
        )

    return replace(noise, **{name: raised(getattr(noise, name)) for name in ("x", "y", "z", "zz", "neighbour", "idle")})


def best_second_gain(kept: float) -> float:
    """The gain to pair with 1 in an exponential fit, if the noise leaves this share of the signal."""
    return float(1 - _BEST_DECAY / np.log(kept))


def extrapolated(
    measure: Callable[[float, int, int], np.ndarray], gains: Sequence[float], shots: int, runs: int
) -> np.ndarray:
    """A polynomial through the readings' logarithms, at gain 0. The best shares of the shots are found at no cost.

    ``measure`` gives the observable at a gain, on some shots, for each of some runs.
    """
    weights = np.linalg.inv(np.vander(gains, increasing=True))[0]
    pilots = [measure(gain, _PILOT_SHOTS, 50) for gain in gains]
    shares = np.abs(weights) * [pilot.std() / abs(pilot.mean()) for pilot in pilots]
    counts = (shots * shares / shares.sum()).astype(int).tolist()
    values = np.transpose([measure(gain, count, runs) for gain, count in zip(gains, counts)])
    return np.sign(values[:, 0]) * np.exp(np.log(np.abs(values)) @ weights)


def tuned_zne(
    target: Target,
    device: Any,
    shots: int,
    runs: int,
    readout: bool,
    noise: ndecs.PauliNoise | None = None,
    gains: Sequence[float] = TUNED_GAINS,
) -> np.ndarray:
    """By local folding. Given the device's ``noise``, it gets ideal gains instead: that noise, multiplied."""
    divisors, shots = readout_mitigation(target, device, shots, runs, readout)
    devices = {
        gain: qml.device("ndecs.emulator", noise=amplified(noise, gain), seed=seed) if noise else device
        for seed, gain in enumerate(gains, 1)
    }

    def measure(gain: float, count: int, repeats: int) -> np.ndarray:
        ansatzes = [target.family.ansatz] if noise else _locally_folded(target.family.ansatz, gain)
        tapes = [target.term_tape(max(count // len(ansatzes), target.bases), ansatz) for ansatz in ansatzes]
        terms = np.mean([target.repeated(tape, devices[gain], repeats) for tape in tapes], axis=0)
        return target.combined(terms / (divisors.mean(axis=0) if count == _PILOT_SHOTS else divisors))

    return extrapolated(measure, gains, shots, runs)
