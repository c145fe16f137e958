"""ZNE, Clifford rescaling, PEC, CDR and QuEPP, each on a given number of shots of a given noisy device."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import paper_noise
from demos.benchmarks.target import Target
from pennylane_ndecs._emulation.lowering import NoisyAnsatz
from pennylane_ndecs._paths import CODES, branches, census, cone_of, trace
from pennylane_ndecs._runners import tapes_of
from pennylane_ndecs._runners.base import Circuit
from pennylane_ndecs._template import QUARTER, Ansatz, folded, group_words, ideal_values, template_of
from pennylane_ndecs._template.folding import idle_pair

CDR_OPTIONS = {"num_training_circuits": 20, "fraction_non_clifford": 0.2}
QUEPP_PATHS = 100
TUNED_GAINS = (1, 1.5, 4)
_PILOT_SHOTS = 10**9  # that find the best shares, and are not counted
READOUT_SHARE = 0.02  # of the shots, as we spend on it
RESCALING_CIRCUITS, RESCALING_SHARE = 10, 0.3
SHORT_ZNE = "ZNE at 1 and 3 only"


def _two_point(values: np.ndarray) -> float:
    return float(values[0] * np.sqrt(abs(values[0] / values[1])))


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


def log_quadratic(measure: Callable[[float, int, int], np.ndarray], shots: int, runs: int) -> np.ndarray:
    """Extrapolate from ``TUNED_GAINS``, with the best shares of the shots, found at no cost.

    ``measure`` gives the observable at a gain, on some shots, for each of some runs.
    """
    weights = np.linalg.inv(np.vander(TUNED_GAINS, increasing=True))[0]
    pilots = [measure(gain, _PILOT_SHOTS, 50) for gain in TUNED_GAINS]
    shares = np.abs(weights) * [pilot.std() / abs(pilot.mean()) for pilot in pilots]
    counts = (shots * shares / shares.sum()).astype(int).tolist()
    values = np.transpose([measure(gain, count, runs) for gain, count in zip(TUNED_GAINS, counts)])
    return np.sign(values[:, 0]) * np.exp(np.log(np.abs(values)) @ weights)


def tuned_zne(
    target: Target, device: Any, shots: int, runs: int, readout: bool, noise: ndecs.PauliNoise | None = None
) -> np.ndarray:
    """By local folding. Given the device's ``noise``, it gets ideal gains instead: that noise, multiplied."""
    divisors, shots = readout_mitigation(target, device, shots, runs, readout)
    devices = {
        gain: qml.device("ndecs.emulator", noise=amplified(noise, gain), seed=seed) if noise else device
        for seed, gain in enumerate(TUNED_GAINS, 1)
    }

    def measure(gain: float, count: int, repeats: int) -> np.ndarray:
        ansatzes = [target.family.ansatz] if noise else _locally_folded(target.family.ansatz, gain)
        tapes = [target.term_tape(max(count // len(ansatzes), target.bases), ansatz) for ansatz in ansatzes]
        terms = np.mean([target.repeated(tape, devices[gain], repeats) for tape in tapes], axis=0)
        return target.combined(terms / (divisors.mean(axis=0) if count == _PILOT_SHOTS else divisors))

    return log_quadratic(measure, shots, runs)


def clifford_rescaling(target: Target, device: Any, shots: int, runs: int) -> np.ndarray:
    """The reading over the mean damping of Clifford circuits, each of which follows a typical path of one term."""
    family, rng, rows, ideals = target.family, np.random.default_rng(0), [], []
    for term in np.arange(RESCALING_CIRCUITS) * len(family.words) // RESCALING_CIRCUITS:
        cone = cone_of(template_of(family.ansatz), family.words[term])
        odds = branches(target.angles[None, cone.slots]).squared()
        turns = np.rint(target.angles / QUARTER).astype(np.int64)
        sines = census(cone, odds, rng).sample(odds.rows(0), 1, rng)
        met = trace(cone, sines, sites=False).met[0]
        turns[cone.slots[met]] = sines[0, met]
        rows.append(turns)
        ideals.append(ideal_values(family.ansatz, turns[None], family.words)[0])
    share = int(RESCALING_SHARE * shots)
    readings = target.terms(np.tile(rows, (runs, 1)) * QUARTER, device, share // len(rows)).reshape(runs, len(rows), -1)
    dampings = (readings * ideals).sum(axis=(1, 2)) / np.abs(ideals).sum()
    return target.combined(target.repeated(target.term_tape(shots - share), device, runs) / dampings[:, None])


def pec_error(target: Target, noise: ndecs.PauliNoise, shots: int) -> float:
    """The standard error of probabilistic error cancellation, which has no bias given the true rates.

    It is the closed form: the overhead of all errors in the terms' light cones, times the deviation of one shot, for
    which the terms are taken to be independent.
    """
    template, rates = NoisyAnsatz(target.family.ansatz, noise).propagation
    sites = np.unique(np.concatenate([cone_of(template, word).sites for word in target.family.words]))
    # Each error's overhead is the damping that it causes, and it damps half of all Paulis.
    overhead = np.exp(2 * rates.reshape(-1, CODES).mean(axis=1)[template.site_classes[sites]].sum())
    weights = target.observables.weights.toarray()[0]
    return float(
        overhead * sum(np.linalg.norm(weights[terms]) for terms in group_words(target.family.words)) / shots**0.5
    )


def zne(target: Target, device: Any, shots: int, runs: int, readout: bool) -> list[dict[str, float]]:
    """PennyLane's global folding at 1, 3 and 5 under four extrapolations, and at 1 and 3 alone."""
    divisors, shots = readout_mitigation(target, device, shots, runs, readout)

    def measure(scales: list[int]) -> np.ndarray:
        tape = target.term_tape(shots // len(scales))
        tapes = [qml.noise.fold_global(tape, scale)[0][0] for scale in scales]
        terms = np.stack([target.repeated(each, device, runs) for each in tapes], axis=1)
        return target.combined(terms / divisors[:, None])

    scales = np.array([1.0, 3.0, 5.0])
    return [
        {
            "Richardson": float(qml.noise.richardson_extrapolate(scales, three)),
            "exponential": float(qml.noise.exponential_extrapolate(scales, three)),
            "two-point exponential": _two_point(three),
            "log-quadratic": float(np.sign(three[0]) * np.exp(np.polyfit(scales, np.log(np.abs(three)), 2)[-1])),
            SHORT_ZNE: _two_point(two),
        }
        for three, two in zip(measure([1, 3, 5]), measure([1, 3]))
    ]


def quepp(target: Target, device: Any, shots: int, seed: int) -> float:
    """``sum(w * ideal) + (target - sum(w * noisy)) / median(noisy / ideal)`` for each term.

    The heaviest paths are found by sampling. Half of the shots go to the target, and paths of different
    terms that come to the same circuit share it.
    """
    family, rng = target.family, np.random.default_rng(seed)
    usual = np.rint(target.angles / QUARTER).astype(np.int64) % 2
    sizes = np.abs(target.observables.weights.toarray()[0])
    paths: dict[tuple[int, ...], list[tuple[int, float, float]]] = {}
    for term, word in enumerate(family.words):
        cone = cone_of(template_of(family.ansatz), word)
        if not cone.reachable:
            continue
        cos, sin = row = branches(target.angles[cone.slots])
        graph = census(cone, branches(target.angles[None, cone.slots]).squared(), rng)
        sines = np.unique(graph.sample(row.squared(), 4000, rng), axis=0)
        traces = trace(cone, sines, sites=False)
        weights = np.where(traces.met, np.where(sines, sin, cos), 1.0).prod(axis=1)
        for path, met, weight, ideal in zip(sines, traces.met, weights, traces.values):
            turns = usual.copy()
            turns[cone.slots[met]] = path[met]
            paths.setdefault(tuple(turns), []).append((term, weight, ideal))
    heaviest = sorted(paths, key=lambda key: -sum(abs(w) * sizes[term] for term, w, _ in paths[key]))[:QUEPP_PATHS]
    noisy = target.terms(np.array(heaviest) * QUARTER, device, shots // (2 * len(heaviest)))
    [left] = target.terms([target.angles], device, shots // 2)
    classical = np.zeros(len(left))
    ratios: list[list[float]] = [[] for _ in left]
    for key, readings in zip(heaviest, noisy):
        for term, weight, ideal in paths[key]:
            classical[term] += weight * ideal
            left[term] -= weight * readings[term]
            ratios[term].append(readings[term] / ideal)
    pooled = [ratio for own in ratios for ratio in own]
    return float(target.observables(classical + left / [np.median(own or pooled) for own in ratios])[0])


class Cdr:
    """Talks to ``cdr_worker.py`` under the Python of an environment that has Mitiq."""

    def __init__(self, python: str) -> None:
        command = [python, str(Path(__file__).with_name("cdr_worker.py"))]
        self._worker: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def _exchange(self, message: Any) -> dict[str, Any]:
        print(json.dumps(message), file=self._worker.stdin, flush=True)
        return json.loads(self._worker.stdout.readline())

    def __call__(self, target: Target, device: Any, shots: int, seed: int) -> float:
        answer = self._exchange({"angles": target.angles.tolist(), "options": {**CDR_OPTIONS, "random_state": seed}})
        while "estimate" not in answer:
            if "noisy" in answer:
                values = target.values(answer["noisy"], device, shots // len(answer["noisy"]))
            else:
                values = target.values(answer["ideal"], qml.device("ndecs.emulator", noise=paper_noise(0)), 0)
            answer = self._exchange(values)
        return answer["estimate"]

    def close(self) -> None:
        self._worker.communicate()
