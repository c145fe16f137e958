"""What a relative error of 1% costs on the Ising ring at 10, 12 and 14 qubits, against Trotter steps."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, figure, print_header, print_row, save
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
    options = arguments(__doc__, argv, seeds=4)
    sizes, depths, most = ([4], [2, 3], 8) if options.quick else ([10, 12, 14], [2, 4, 6, 8], 120)
    seeds = range(1 if options.quick else options.seeds)
    made, (whole, close) = figure(1, 2)
    print_header(
        "Qubits", "Steps", "Monte Carlo samples", "Paper's protocol: shots", "Its error", "Factored: shots", "Its error"
    )
    for wires, colour in zip(sizes, ("C0", "C1", "C2")):
        rows = []
        for steps in depths:
            case = cases.ising(wires, steps)
            samples = ndecs.classical.sample_overhead(case.qnode(qml.device("default.qubit")))() / 0.01**2
            shots, error = paper_cost(case, most, seeds)
            # A standard error of 1.25% is a mean absolute error of 1%.
            runs = [
                case.estimate(ndecs.PauliNoise(), seed, precision=0.0125 * abs(case.exact))
                for seed in range(3 * len(seeds))
            ]
            own, miss = np.mean([(run.shots, abs(run.value / case.exact - 1)) for run in runs], axis=0)
            print_row([wires, steps, f"{samples:.0e}", f"{shots:.1e}", f"{error:.1%}", f"{own:.1e}", f"{miss:.1%}"])
            rows.append((samples, shots, error, own))
        samples, shots, error, own = np.transpose(rows)
        whole.semilogy(depths, samples, "^--", color=colour, label=f"Monte Carlo, {wires} qubits")
        for ax in (whole, close):
            ax.semilogy(depths, shots, ":", color=colour)
            ax.scatter(depths, shots, edgecolors=colour, facecolors=np.where(error <= 0.01, colour, "white"), zorder=3)
            ax.semilogy(depths, own, "s-", color=colour, label=f"factored, {wires} qubits" if ax is close else None)
    whole.set(xlabel="Trotter steps", ylabel="samples or shots", title="The cost of 1%")
    close.set(xlabel="Trotter steps", ylabel="shots", title="Circles: paper's protocol; hollow misses 1%")
    whole.legend(), close.legend()
    save(made, options.output, "cost_against_depth")


if __name__ == "__main__":
    main()
