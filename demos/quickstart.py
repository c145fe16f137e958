"""The main job on two devices: the paper's Ising circuit on the emulator, and H2 on Aer."""

from collections.abc import Sequence

import pennylane_ndecs as ndecs
from demos import cases
from demos.common import arguments


def main(argv: Sequence[str] | None = None) -> None:
    ring = cases.ising(4, 2) if arguments(__doc__, argv).quick else cases.ising(16, 5)
    jobs = [
        (ring, "ndecs.emulator with the paper's noise", ndecs.PauliNoise()),
        (cases.h2(), "qiskit.aer with 1% depolarising noise", cases.aer(4, 0.01, seed_simulator=1)),
    ]
    for case, name, noisy in jobs:
        estimate = case.estimate(noisy, seed=1, shot_budget=200_000)
        low, high = estimate.interval
        print(f"{case.name}, on {name}")
        print(f"  raw       {estimate.raw:.4f}")
        print(f"  estimate  {estimate.value:.4f}  (95% interval {low:.4f} to {high:.4f})")
        print(f"  exact     {case.exact:.4f}")
        print(f"  cost      {estimate.circuits} circuits, {estimate.shots:,} shots\n")


if __name__ == "__main__":
    main()
