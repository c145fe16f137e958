"""What a relative error of 1% costs on the Ising ring, against Trotter steps."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.paper.readings import SHOTS, Table


def paper_cost(case: cases.Case, most: int, seeds: range) -> tuple[int, float]:
    """The shots and the error of the first size, at six Cliffords to a pattern, that reaches 1%, or of the last."""
    tables = [Table(case, 6 * most, most, seed) for seed in seeds]
    for patterns in (most // 8, most // 4, most // 2, most):
        error = float(np.mean([table.error(6 * patterns, patterns) for table in tables]))
        if error <= 0.01:
            break
    return (6 * patterns + 1) * patterns * SHOTS, error


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=4, wires=10)
    wires, depths, most = (4, [2], 8) if options.quick else (options.wires, [2, 4, 6, 8], 120)
    seeds = range(1 if options.quick else options.seeds)
    print_header("Steps", "Monte Carlo samples", "Paper's protocol: shots", "Error", "Default protocol: shots", "Error")
    for steps in depths:
        case = cases.ising(wires, steps)
        samples = ndecs.classical.sample_overhead(case.qnode(qml.device("default.qubit")))() / 0.01**2
        shots, error = paper_cost(case, most, seeds)
        precision = 0.0125 * abs(case.exact)  # a standard error of 1.25% is a mean absolute error of 1%
        runs = [case.estimate(ndecs.PauliNoise(), seed, precision=precision) for seed in range(3 * len(seeds))]
        own, miss = np.mean([(run.shots, abs(run.value / case.exact - 1)) for run in runs], axis=0)
        print_row([steps, f"{samples:.0e}", f"{shots:.1e}", f"{error:.1%}", f"{own:.1e}", f"{miss:.1%}"])


if __name__ == "__main__":
    main()
