"""The error over M_C and M_P on the 16-qubit Ising circuit, with the factored protocol beside it."""

from collections.abc import Sequence

import numpy as np

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, figure, print_header, print_row, save
from demos.benchmarks.paper.readings import SHOTS, Table, draw_map


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20)
    case, cliffords, patterns = cases.ising(16, 5), [30, 60, 120, 240, 480, 720], [1, 10, 20, 40, 80, 120]
    seeds, budgets = range(options.seeds), [20_000, 200_000, 2_000_000]
    if options.quick:
        case, cliffords, patterns, seeds, budgets = cases.ising(4, 2), [6, 24], [1, 4], range(2), budgets[:1]
    made, axes = figure(1, 3)
    print_header(f"M_C = {cliffords[-1]}, M_P = {patterns[-1]}", "Truncated", "Plain least squares", "Each term apart")
    for ax, distribution in zip(axes, ("sparse", "uniform")):
        tables = [Table(case, cliffords[-1], patterns[-1], seed, distribution) for seed in seeds]
        errors = draw_map(ax, tables, cliffords, patterns, f"Relative error (%), {distribution} patterns")
        shots = (cliffords[-1] + 1) * np.array(patterns) * SHOTS
        axes[2].loglog(shots, errors[-1], "o-", label=f"paper's, {distribution}, $M_C$ = {cliffords[-1]}")
        ways: tuple[dict[str, bool], ...] = ({}, {"truncated": False}, {"per_term": True})
        means = (np.mean([table.error(cliffords[-1], patterns[-1], **way) for table in tables]) for way in ways)
        print_row([f"{distribution} patterns", *(f"{mean:.1%}" for mean in means)])
    values = [
        [case.estimate(ndecs.PauliNoise(), seed, shot_budget=budget).value for seed in seeds] for budget in budgets
    ]
    axes[2].loglog(budgets, 100 * np.abs(np.array(values) / case.exact - 1).mean(axis=1), "s-", label="factored")
    axes[2].axhline(1, color="black", linestyle=":")
    axes[2].set(xlabel="shots", ylabel="relative error (%)", title=case.name)
    axes[2].legend()
    save(made, options.output, "error_maps")


if __name__ == "__main__":
    main()
