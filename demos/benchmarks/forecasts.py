"""Whether ``plan`` tells the truth: its forecast of the standard error, and the interval of its classical sum."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos import cases
from demos.common import arguments, print_header, print_row
from demos.hard_circuits import spins

ASSUMED_DAMPING = 0.75
SHOTS = 200_000


def assumed_noise(case: cases.Case) -> ndecs.PauliNoise:
    """The multiple of the paper's noise that leaves about three quarters of the signal."""
    left = case.qnode(qml.device("ndecs.emulator", seed=0))() / case.exact
    return cases.paper_noise(np.log(ASSUMED_DAMPING) / np.log(left))


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20)
    rows: list[tuple[cases.Case, int | None]] = [
        *((case, None) for case in (cases.qaoa(), cases.h2(), cases.ansatz(8, 5), cases.ising(10, 6))),
        (cases.ising(10, 6), 512),
        (spins.ladder(10, 6, 0.6), 48),
        (spins.ladder(12, 8), 512),
    ]
    print_header("Circuit", "`max_terms`", "Forecast / standard error", "Forecast / real error", "Classical sum covers")
    for case, max_terms in rows[: 1 if options.quick else None]:
        noisy, costs, runs = qml.device("ndecs.emulator", noise=assumed_noise(case), seed=0), [], []
        for seed in range(2 if options.quick else options.seeds):
            qnode = ndecs.estimate_noiseless(case.qnode(noisy), shot_budget=SHOTS, max_terms=max_terms, seed=seed)
            costs.append(ndecs.plan(qnode)())
            runs.append(ndecs.report(qnode)())
        forecast, reported = (np.mean([each.std_error for each in own]) for own in (costs, runs))
        real = np.sqrt(np.mean([(run.value - case.exact) ** 2 for run in runs]))
        intervals = [cost.classical.interval for cost in costs if cost.classical]
        covered = sum(low <= case.exact <= high for low, high in intervals)
        share = f"{covered} of {len(intervals)}" if intervals else "not given"
        print_row([case.name, max_terms or "", f"{forecast / reported:.2f}", f"{forecast / real:.2f}", share])


if __name__ == "__main__":
    main()
