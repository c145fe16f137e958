"""How often the 95% interval holds the truth, and whether the standard error matches the real scatter."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.service import Client, backend_of


def on_service(seed: int) -> Any:
    return qml.device("qiskit.remote", wires=3, backend=backend_of(Client(FakeManilaV2(), 0.1, seed=seed)))


def on_aer(seed: int) -> Any:
    return qml.device("qiskit.remote", wires=3, backend=AerSimulator.from_backend(FakeManilaV2()), seed_simulator=seed)


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, runs=200, first=0)

    def uneven(wires: int) -> Callable[[int], Any]:
        return lambda seed: cases.uneven_noise(wires, seed)

    word = cases.Case("one word of an Ising ring, 3 qubits", 3, cases.ising(3, 2).gates, qml.Z(0))
    rows: list[tuple[cases.Case, str, Callable[[int], Any], dict[str, Any]]] = [
        (cases.ghz(8), "uneven", uneven(8), {"shot_budget": 50_000}),
        (cases.ghz(5), "Aer, 3%", lambda seed: cases.aer(5, 0.03, seed_simulator=seed), {"shot_budget": 50_000}),
        (cases.ansatz(6, 4), "uneven, two bases", uneven(6), {"shot_budget": 200_000}),
        (cases.ising(8, 4), "uneven", uneven(8), {"shot_budget": 200_000}),
        (cases.qaoa(), "uneven", uneven(6), {"shot_budget": 5_000}),
        (cases.qaoa(), "uneven", uneven(6), {"shot_budget": 5_000_000}),
        (cases.heisenberg(6, 3), "uneven", uneven(6), {"shot_budget": 2_000_000}),
        (cases.mirror(6, 0.1), "uneven", uneven(13), {"shot_budget": 200_000}),
        (cases.h2(), "uneven", uneven(4), {"shot_budget": 200_000}),
        (cases.ising(4, 3), "uneven", uneven(4), {"precision": 0.01}),
        (word, "IBM's service in memory, over-rotation by 0.1", on_service, {"shot_budget": 50_000}),
        (word, "`qiskit.remote` on Aer from FakeManilaV2", on_aer, {"shot_budget": 50_000}),
    ]
    rows = rows[options.first :]
    print_header(
        "Circuit", "Noise", "Option", "Coverage", "Real scatter", "Standard error / scatter", "Runs with a warning"
    )
    for case, name, noisy, given in rows[: 1 if options.quick else None]:
        runs = [case.estimate(noisy(seed), seed, **given) for seed in range(4 if options.quick else options.runs)]
        scatter = np.sqrt(np.mean([(run.value - case.exact) ** 2 for run in runs]))
        covered = np.mean([run.interval[0] <= case.exact <= run.interval[1] for run in runs])
        ratio, warned = np.mean([run.std_error for run in runs]) / scatter, sum(bool(run.warnings) for run in runs)
        [(option, value)] = given.items()
        print_row(
            [case.name, name, f"`{option}={value:_}`", f"{covered:.1%}", f"{scatter:.4f}", f"{ratio:.2f}", warned]
        )


if __name__ == "__main__":
    main()
