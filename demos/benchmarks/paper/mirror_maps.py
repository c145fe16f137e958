"""NDE-CS on the mirror family at 13, 21, 29 and 37 qubits, for theta 0 and 0.1.

The table runs ``protocol="paper"`` with one Clifford and one pattern, and the factored protocol on the same shots.
"""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, figure, print_header, print_row, save
from demos.benchmarks.paper.readings import SHOTS, Table, draw_map


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20)
    depths, sizes, seeds = (
        ([2], [1, 2], range(2)) if options.quick else ([6, 10, 14, 18], [1, 2, 4, 8], range(options.seeds))
    )
    made, axes = figure(2, len(depths), squeeze=False)
    print_header("Theta", "Qubits", "Raw error", "Paper's protocol", "Default protocol")
    for row, theta in zip(axes, (0.0, 0.1)):
        for ax, depth in zip(row, depths):
            case, runs = cases.mirror(depth, theta), []
            for seed in seeds:
                device = qml.device("ndecs.estimator", protocol="paper", n_cliffords=1, n_patterns=1, seed=seed)
                paper = ndecs.report(case.qnode(device, shots=SHOTS))()
                runs.append(
                    (paper.raw, paper.value, case.estimate(ndecs.PauliNoise(), seed, shot_budget=2 * SHOTS).value)
                )
            raw, single, factored = np.abs(np.array(runs) / case.exact - 1).mean(axis=0)
            print_row([theta, case.wires, f"{raw:.0%}", f"{single:.1%}", f"{factored:.1%}"])
            title = f"{case.wires} qubits, theta {theta} (factored: {factored:.1%})"
            draw_map(ax, [Table(case, sizes[-1], sizes[-1], seed) for seed in seeds], sizes, sizes, title)
    made.suptitle("Mean relative error (%) of the paper's protocol")
    save(made, options.output, "mirror_maps")


if __name__ == "__main__":
    main()
