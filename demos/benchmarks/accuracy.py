"""Mean error over many seeds, on the emulator and on Aer. ``--qasm`` adds a folder of QASMBench circuits."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row

# The case, the noisy device's name, how to make that device from a seed, and the budget.
Row = tuple[cases.Case, str, Callable[[int], Any], int]


def rows() -> list[Row]:
    ring = cases.ising(4, 3)
    return [
        (cases.qaoa(), "uneven", lambda seed: cases.uneven_noise(6, seed), 200_000),
        (cases.ising(16, 5), "paper's", lambda _: cases.paper_noise(), 200_000),
        (cases.ising(10, 10), "uneven", lambda seed: cases.uneven_noise(10, seed), 2_000_000),
        (cases.mirror(10, 0.1), "paper's", lambda _: cases.paper_noise(), 200_000),
        (ring, "Aer, 3%", lambda _: cases.aer(4, 0.03), 200_000),
        (ring, "Aer, 3%, statevector", lambda _: cases.aer(4, 0.03, method="statevector"), 200_000),
        (ring, "Aer, 3%, fixed seed", lambda _: cases.aer(4, 0.03, seed_simulator=7), 200_000),
    ]


def qasm_errors(folder: Path, entry: dict[str, Any], seed: int) -> np.ndarray:
    """The absolute error of each listed observable, all measured in one call of 500,000 shots."""
    gates = qml.from_qasm((folder / entry["file"]).read_text(), measurements=[])
    words = [qml.pauli.PauliWord({int(w): p for w, p in each["pauli"].items()}) for each in entry["observables"]]
    noisy = qml.device("ndecs.emulator", noise=cases.uneven_noise(entry["qubits"], seed), seed=seed)

    @qml.qnode(qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=500_000, seed=seed))
    def circuit() -> Any:
        gates()
        return [qml.expval(word.operation()) for word in words]

    values = [estimate.value for estimate in ndecs.report(circuit)()]
    return np.abs(np.subtract(values, [each["exact"] for each in entry["observables"]]))


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20, qasm="")
    seeds = range(2 if options.quick else options.seeds)
    print_header("Circuit", "Noise", "Shots", "Circuits", "Raw error", "Error")
    for case, name, noisy, budget in rows()[: 1 if options.quick else None]:
        estimates = [case.estimate(noisy(seed), seed, shot_budget=budget) for seed in seeds]
        raw, error = np.abs(np.array([(e.raw, e.value) for e in estimates]) / case.exact - 1).mean(axis=0)
        print_row([case.name, name, f"{budget:,}", max(e.circuits for e in estimates), f"{raw:.0%}", f"{error:.2%}"])
    if options.qasm:
        folder = Path(options.qasm)
        print_header("QASMBench circuit", "Mean error of the worst observable", "Worst error of any run")
        for entry in json.loads((folder / "index.json").read_text())["circuits"]:
            errors = np.array([qasm_errors(folder, entry, seed) for seed in seeds])
            print_row([entry["file"], f"{errors.mean(axis=0).max():.4f}", f"{errors.max():.4f}"])


if __name__ == "__main__":
    main()
