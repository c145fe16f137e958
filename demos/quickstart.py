"""The main job three times: a circuit that needs the device, the paper's Ising circuit, and H2 on Aer."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml

import pennylane_ndecs as ndecs
from demos import cases
from demos.common import arguments
from demos.hard_circuits import spins
from demos.hard_circuits.sets import MAX_TERMS, Hard


def show(case: cases.Case, where: str, noisy: Any, **options: Any) -> None:
    qnode = case.qnode(qml.device("ndecs.estimator", noisy_device=noisy, seed=1, **options))
    print(f"{case.name}, on {where}")
    print(f"  plan      {ndecs.plan(qnode)()}")
    estimate = ndecs.report(qnode)()
    low, high = estimate.interval
    print(f"  raw       {estimate.raw:.4f}")
    print(f"  estimate  {estimate.value:.4f}  (95% interval {low:.4f} to {high:.4f})")
    print(f"  exact     {case.exact:.4f}\n")


def main(argv: Sequence[str] | None = None) -> None:
    quick = arguments(__doc__, argv).quick
    ladder, cap = (spins.ladder(8, 6, 0.6), 32) if quick else (spins.ladder(12), MAX_TERMS)
    uneven = qml.device("ndecs.emulator", noise=Hard(ladder, 0.8).noise(), seed=1)
    show(
        ladder,
        f"ndecs.emulator, with the classical sum capped at {cap:,} strings",
        uneven,
        shot_budget=1_000_000,
        max_terms=cap,
    )
    ring = cases.ising(4, 2) if quick else cases.ising(16, 5)
    show(ring, "ndecs.emulator with the paper's noise", qml.device("ndecs.emulator", seed=1), shot_budget=200_000)
    show(cases.h2(), "qiskit.aer with 1% depolarising noise", cases.aer(4, 0.01, seed_simulator=1), shot_budget=200_000)


if __name__ == "__main__":
    main()
