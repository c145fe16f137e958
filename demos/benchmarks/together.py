"""Outputs that are measured together: their covariance, words that are asked for later, and a series' calibration."""

import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from qiskit_aer.noise import NoiseModel, depolarizing_error

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row

_WIRES, _SHOTS, _STEPS = 4, 50_000, 12
_COMBINATIONS = {"sum": [1, 1, 1, 1], "difference": [1, -1, 0, 0], "staggered": [1, -1, 1, -1]}
_SITES = [qml.Z(wire) for wire in range(_WIRES)]
_LATER = [qml.Z(0) @ qml.Z(1), qml.Z(0) @ qml.Z(2), qml.Z(1) @ qml.Z(2) @ qml.Z(3), qml.Z(0) - qml.Z(3)]


def aer(seed: int) -> Any:
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), ["cx", "cz", "rzz"])
    return qml.device("qiskit.aer", wires=_WIRES, noise_model=model, seed_simulator=seed)


def emulator(seed: int) -> Any:
    return qml.device("ndecs.emulator", noise=cases.uneven_noise(_WIRES, 0, 0.015), seed=seed)


def estimator(noisy: Any, seed: int, **options: Any) -> Any:
    return qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=_SHOTS, seed=seed, **options)


def of_outputs(case: cases.Case, noisy: Callable[[int], Any], seeds: int) -> None:
    def circuit(observables: list[Any]) -> Any:
        case.gates()
        return [qml.expval(each) for each in observables]

    weights, later = np.array(list(_COMBINATIONS.values())), _LATER if noisy is aer else _LATER[-1:]
    values, variances, covered, exact = [], [], [], qml.QNode(circuit, qml.device("default.qubit"))(later)
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            qnode = qml.QNode(circuit, estimator(noisy(seed), seed, journal=Path(folder, "run.jsonl")))
            found, again = ndecs.report(qnode)(_SITES), ndecs.reanalyze(qnode)(later)
        values.append(weights @ [each.value for each in found])
        variances.append(np.diag(weights @ ndecs.covariance(found) @ weights.T))
        covered += [each.interval[0] <= value <= each.interval[1] for each, value in zip(again, exact)]
    ratios = np.sqrt(np.mean(variances, axis=0)) / np.std(values, axis=0, ddof=1)
    print_row([case.name, noisy.__name__, *(f"{each:.2f}" for each in ratios), f"{np.mean(covered):.0%}"])


def quench(steps: int, snapshots: bool) -> Any:
    for step in range(steps):
        if snapshots and step:
            qml.Snapshot(measurement=qml.expval(cases.sum_of_z(_WIRES) / _WIRES))
        ndecs.circuits.ising(_WIRES, 1, time=0.15)
    return qml.expval(cases.sum_of_z(_WIRES) / _WIRES)


class Counting(qml.devices.Device):
    """The emulator, with a count of the shots on Clifford circuits."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._inner, self.clifford_shots = emulator(seed), 0

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        for tape in circuits:
            self.clifford_shots += tape.shots.total_shots * np.allclose(
                np.sin(2 * np.array(tape.get_parameters(False))), 0
            )
        return qml.execute(circuits, self._inner)


def of_series(steps: int, seeds: int) -> None:
    depths = range(1, steps + 1)
    exact = np.array([qml.QNode(quench, qml.device("default.qubit"))(depth, False) for depth in depths])
    print_header(f"{steps} steps", "Calibration shots", "RMS error", "Coverage")
    for name in ("A call for each", "qml.snapshots"):
        runs = []
        for seed in range(seeds):
            qnode = qml.QNode(quench, estimator(noisy := Counting(seed), seed))
            if name == "qml.snapshots":
                found = list(ndecs.report(qml.snapshots(qnode))(steps, True).values())
            else:
                found = [ndecs.report(qnode)(depth, False) for depth in depths]
            runs.append([[each.value, *each.interval] for each in found])
        values, low, high = np.transpose(runs, (2, 0, 1))
        error, covered = np.sqrt(np.mean((values - exact) ** 2)), np.mean((low <= exact) & (exact <= high))
        print_row([name, f"{noisy.clifford_shots:,}", f"{error:.4f}", f"{covered:.0%}"])


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=60)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    warnings.filterwarnings("ignore", "Snapshots are not supported")
    print_header("Circuit", "Device", *(f"Error / scatter, {name}" for name in _COMBINATIONS), "Reanalysed coverage")
    for case in [cases.ising(_WIRES, 3), cases.ghz(_WIRES)][: 1 if options.quick else None]:
        for noisy in (aer, emulator):
            of_outputs(case, noisy, 2 if options.quick else options.seeds)
    of_series(*((3, 1) if options.quick else (_STEPS, options.seeds // 6)))


if __name__ == "__main__":
    main()
