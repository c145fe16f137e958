"""ZNE, CDR and QuEPP, each on a given number of shots of a given noisy device."""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml

from demos.cases import paper_noise
from demos.target import Target
from pennylane_ndecs._paths import branches, census, cone_of, trace
from pennylane_ndecs._template import QUARTER, template_of

CDR_OPTIONS = {"num_training_circuits": 20, "fraction_non_clifford": 0.2}
QUEPP_PATHS = 100
SHORT_ZNE = "ZNE at 1 and 3 only"


def _two_point(values: np.ndarray) -> float:
    return float(values[0] * np.sqrt(abs(values[0] / values[1])))


def zne(target: Target, device: Any, shots: int, runs: int) -> list[dict[str, float]]:
    """PennyLane's global folding at 1, 3 and 5 under four extrapolations, and at 1 and 3 alone."""

    def measure(scales: list[int]) -> np.ndarray:
        tape = target.tape.copy(shots=shots // (len(scales) * target.bases))
        folded = [qml.noise.fold_global(tape, scale)[0][0] for scale in scales]
        return np.reshape(qml.execute(folded * runs, device), (runs, -1))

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
    sizes = np.abs(target.forms.weights.toarray()[0])
    paths: dict[tuple[int, ...], list[tuple[int, float, float]]] = {}
    for term, word in enumerate(family.words):
        cone = cone_of(template_of(family.layout), word)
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
    return float(target.forms(classical + left / [np.median(own or pooled) for own in ratios])[0])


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
