"""Sparse Pauli Dynamics on the mirror family: its error against the cap on paths, from 9 to 45 qubits."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, figure, print_header, print_row, save

FRACTIONS = np.array([1 / 64, 1 / 16, 0.25, 0.4, 0.6, 0.8, 0.9, 0.99, 1.0])
LEVELS = (0.8, 0.6, 0.4, 0.1, 0.01)


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv)
    depths = np.array([4, 7] if options.quick else [4, 7, 10, 13, 16, 19, 22])
    made, axes = figure(2, 2)
    print_header("Theta", "Least error with a quarter of 2^D paths", "Largest error with 2^D")
    for (curves, growth), theta in zip(axes, (0.0, 0.1)):
        needed, at_sizes = [], []
        for depth in depths.tolist():
            case, caps = cases.mirror(depth, theta), np.ceil(FRACTIONS * 2**depth)
            qnode = case.qnode(qml.device("ndecs.emulator"))
            errors = np.array([abs(ndecs.classical.spd(qnode, max_terms=cap)().value / case.exact - 1) for cap in caps])
            needed.append(np.interp(LEVELS, errors[::-1], caps[::-1]))
            curves.semilogx(caps, errors, ".-", label=f"{case.wires} qubits")
            at_sizes.append(errors)
        quarter, whole = np.transpose(at_sizes)[np.isin(FRACTIONS, (0.25, 1))]
        print_row([theta, f"{quarter.min():.0%}", f"{whole.max():.0e}"])
        growth.semilogy(2 * depths + 1, needed, "o-", markersize=3, label=[f"error {level:.0%}" for level in LEVELS])
        curves.set(xlabel="paths kept", ylabel="relative error", title=f"theta = {theta}")
        growth.set(xlabel="qubits", ylabel="paths needed", title=f"theta = {theta}")
        curves.legend(fontsize=7), growth.legend(fontsize=7)
    save(made, options.output, "spd_growth")


if __name__ == "__main__":
    main()
