"""Noise that is not Pauli: IBM's fake backends through ``qiskit.remote``, and ``default.mixed``.

The raw error is that of the plain circuit, with no twirling.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row


def mixed(after: Callable[[Any], list[Any]], readout: float = 0.0) -> Callable[[int], Any]:
    """``default.mixed`` with ``after(op)`` following each two-qubit gate, and 1 read as 0 at ``readout``."""

    @qml.transform
    def noise(tape: Any) -> tuple[list[Any], Callable[[Any], Any]]:
        ops = [new for op in tape.operations for new in [op, *(after(op) if len(op.wires) == 2 else ())]]
        ops += [qml.AmplitudeDamping(readout, wire) for wire in tape.wires if readout]
        return [tape.copy(operations=ops)], lambda results: results[0]

    return lambda seed: noise(qml.device("default.mixed", seed=seed))


def fake(name: str) -> Callable[[int], Any]:
    return lambda seed: qml.device(
        "qiskit.remote", wires=5, backend=getattr(fake_provider, name)(), seed_simulator=seed + 1
    )


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=8)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    ring, small = cases.ising(5, 3), cases.ising(2, 1) if options.quick else cases.ising(4, 3)
    rows = [
        ("over-rotation by 0.05", small, mixed(lambda op: [qml.IsingZZ(0.05, op.wires)]), 16),
        (
            "amplitude damping 1%, readout 5%",
            small,
            mixed(lambda op: [qml.AmplitudeDamping(0.01, w) for w in op.wires], 0.05),
            16,
        ),
        *((name, ring, fake(name), None) for name in ("FakeManilaV2", "FakeLimaV2", "FakeGuadalupeV2")),
    ]
    print_header(
        "Noise", "Raw error", "Untwirled: error", "Covered", "Warned", "Twirled: raw error", "Error", "Covered", "Jobs"
    )
    for name, case, noisy, twirls in rows[: 1 if options.quick else None]:
        table = []
        for seed in range(1 if options.quick else options.seeds):
            plain, device = case.estimate(noisy(seed), seed, shot_budget=400_000, twirls=0), noisy(seed)
            with qml.Tracker(device) as tracker:
                twirled = case.estimate(device, seed, shot_budget=400_000, twirls=twirls)
            errors = np.abs(np.array([plain.raw, plain.value, twirled.raw, twirled.value]) / case.exact - 1)
            covered = [run.interval[0] <= case.exact <= run.interval[1] for run in (plain, twirled)]
            table.append(
                [
                    *errors[:2],
                    covered[0],
                    bool(plain.warnings),
                    *errors[2:],
                    covered[1],
                    tracker.totals.get("batches", 1),
                ]
            )
        *shares, jobs = np.mean(table, axis=0)
        print_row([name, *(f"{share:.1%}" for share in shares), f"{jobs:.0f}"])


if __name__ == "__main__":
    main()
