"""Static Monte Carlo's convergence on the 16-qubit Ising circuit, and the samples that 1% would take."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, figure, print_header, print_row, save


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20)
    case, seeds = (cases.ising(4, 2), 3) if options.quick else (cases.ising(16, 5), options.seeds)
    samples = np.array([100, 1_000] if options.quick else [100, 1_000, 10_000, 100_000])
    qnode = case.qnode(qml.device("default.qubit"))
    values = [
        [ndecs.classical.smc(qnode, samples=count, seed=count + seed)().value for seed in range(seeds)]
        for count in samples
    ]
    errors = np.abs(np.array(values) / case.exact - 1).mean(axis=1)
    scale = np.exp(np.log(errors * np.sqrt(samples)).mean())
    overhead, slope = ndecs.classical.sample_overhead(qnode)(), np.polyfit(np.log(samples), np.log(errors), 1)[0]
    print_header("Overhead", "Fitted slope", "Samples for 1%")
    print_row([f"{overhead:.2e}", f"{slope:.2f}", f"{(scale / 0.01) ** 2:.1e}"])
    made, ax = figure()
    ax.loglog(samples, errors, "o", label="Static Monte Carlo")
    ax.loglog(samples, scale / np.sqrt(samples), label=r"$1 / \sqrt{\mathrm{samples}}$")
    ax.set(xlabel="samples", ylabel="mean relative error", title=case.name)
    ax.legend()
    save(made, options.output, "monte_carlo")


if __name__ == "__main__":
    main()
