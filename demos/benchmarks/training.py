"""Gradient error and calibration reuse, under three times the paper's noise and 2% readout error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
import torch

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.rivals import readout_mitigation
from demos.benchmarks.target import Target
from pennylane_ndecs._runners import Circuit, tapes_of
from pennylane_ndecs._template import QUARTER

NOISE = cases.paper_noise(3, 0.02)
OBSERVABLE = qml.Z(0) @ qml.Z(1) + qml.X(1) + qml.X(2) @ qml.Z(3)


def entangling(weights: Any) -> Any:
    qml.StronglyEntanglingLayers(weights, range(4))
    return qml.expval(OBSERVABLE)


def gradient(qnode: Any, array: np.ndarray) -> np.ndarray:
    weights = torch.tensor(array, requires_grad=True)
    return torch.autograd.grad(qnode(weights), weights)[0].numpy()


def shifted(weights: np.ndarray, seed: int, shots: int, gains: tuple[int, ...]) -> np.ndarray:
    """The parameter-shift gradient on the noisy device, on ``shots`` in all, at each of these gains of global folding.

    With several gains it is extrapolated linearly and exponentially, after readout mitigation. Each way is a row.
    """
    target = Target(cases.Case("", 4, lambda: qml.StronglyEntanglingLayers(weights, range(4)), OBSERVABLE))
    device, size = qml.device("ndecs.emulator", noise=NOISE, seed=seed), weights.size
    [divisors], shots = readout_mitigation(target, device, shots, 1, len(gains) > 1)
    rows = target.angles + QUARTER * np.concatenate([np.eye(size), -np.eye(size)])
    each = shots // (len(rows) * len(gains) * target.bases)
    tapes = tapes_of([Circuit(target.family.ansatz, row, target.family.words, each) for row in rows])
    slopes = []
    for gain in gains:
        values = target.combined(
            np.array(qml.execute([qml.noise.fold_global(t, gain)[0][0] for t in tapes], device)) / divisors
        )
        slopes.append((values[:size] - values[size:]) / 2)
    if len(gains) == 1:
        return np.array(slopes)
    # Single components are too noisy for a ratio, so the exponential takes one decay for the whole gradient.
    low, high = slopes
    return np.array([1.5 * low - 0.5 * high, low * np.sqrt(low @ low / max(low @ high, 0.01 * low @ low))])


def against_parameter_shift(starts: list[np.ndarray], budgets: Sequence[int]) -> None:
    """At equal total shots. Ours pays for its calibration too, as that of the forward pass is thrown away."""
    ideal = qml.QNode(entangling, qml.device("default.qubit"))
    print_header("Total shots", "Parameter shift", "With the better ZNE", "Ours")
    for shots in budgets:
        errors = []
        for seed, start in enumerate(starts):
            noisy = qml.device("ndecs.emulator", noise=NOISE, seed=seed)
            device = qml.device("ndecs.estimator", noisy_device=noisy, gradient_budget=shots, seed=seed)
            weights, exact = torch.tensor(start, requires_grad=True), gradient(ideal, start).ravel()
            value = qml.QNode(entangling, device)(weights)
            device.clear_calibrations()
            ours = torch.autograd.grad(value, weights)[0].numpy().ravel()
            found = [*shifted(start, seed, shots, (1,)), *shifted(start, seed, shots, (1, 3)), ours]
            errors.append(np.linalg.norm(np.array(found) - exact, axis=1) / np.linalg.norm(exact))
        plain, linear, exponential, own = np.mean(errors, axis=0)
        print_row([f"{shots:,}", *(f"{error:.1%}" for error in (plain, min(linear, exponential), own))])


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20)
    seeds, shape = (range(1), (2, 4, 3)) if options.quick else (range(options.seeds), (3, 4, 3))
    ideal = qml.QNode(entangling, qml.device("default.qubit"))

    def noisy(seed: int) -> Any:
        return qml.QNode(entangling, qml.device("ndecs.emulator", noise=NOISE, seed=seed))

    def ours(seed: int) -> Any:
        return ndecs.estimate_noiseless(noisy(seed), shot_budget=1_000_000, seed=seed)

    starts = [np.random.default_rng(seed).uniform(0, 2 * np.pi, shape) for seed in seeds]
    against_parameter_shift(starts, [25_000 * 10**power for power in range(1 if options.quick else 4)])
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
