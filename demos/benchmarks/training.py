"""Gradient error and calibration reuse, under three times the paper's noise and 2% readout error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
import torch

import pennylane_ndecs as ndecs
from demos import cases
from demos.common import arguments, print_header, print_row


def entangling(weights: Any) -> Any:
    qml.StronglyEntanglingLayers(weights, range(4))
    return qml.expval(qml.Z(0) @ qml.Z(1) + qml.X(1) + qml.X(2) @ qml.Z(3))


def gradient(qnode: Any, array: np.ndarray) -> np.ndarray:
    weights = torch.tensor(array, requires_grad=True)
    return torch.autograd.grad(qnode(weights), weights)[0].numpy()


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20)
    seeds, shape = (range(1), (2, 4, 3)) if options.quick else (range(options.seeds), (3, 4, 3))
    ideal = qml.QNode(entangling, qml.device("default.qubit"))

    def noisy(seed: int) -> Any:
        return qml.QNode(entangling, qml.device("ndecs.emulator", noise=cases.paper_noise(3, 0.02), seed=seed))

    def ours(seed: int) -> Any:
        return ndecs.estimate_noiseless(noisy(seed), shot_budget=1_000_000, seed=seed)

    starts = [np.random.default_rng(seed).uniform(0, 2 * np.pi, shape) for seed in seeds]
    print_header("Gradient from", "Raw error in norm", "Error in norm", "Worst seed")
    for name, scale in (("random angles", 1), ("all zeros", 0)):
        found = np.array(
            [
                [gradient(q, scale * start).ravel() for q in (ideal, noisy(seed), ours(seed))]
                for seed, start in enumerate(starts)
            ]
        )
        raw, errors = (np.linalg.norm(found[:, 1:] - found[:, :1], axis=2) / np.linalg.norm(found[:, :1], axis=2)).T
        print_row([name, f"{raw.mean():.0%}", f"{errors.mean():.1%}", f"{errors.max():.1%}"])
    calls = []
    for seed, start in enumerate(starts):
        report = ndecs.report(ours(seed))
        runs = [(report(angles), ideal(angles)) for angles in (start, start + 0.03)]
        calls.append([(run.circuits, run.shots, abs(run.value - exact), run.std_error) for run, exact in runs])
    print_header("Call", "Circuits", "Shots", "Mean absolute error", "Standard error")
    for name, (circuits, shots, error, reported) in zip(("first", "second, nearby"), np.mean(calls, axis=0)):
        print_row([name, f"{circuits:.0f}", f"{shots:,.0f}", f"{error:.4f}", f"{reported:.4f}"])


if __name__ == "__main__":
    main()
