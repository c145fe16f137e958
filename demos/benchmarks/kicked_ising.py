"""The 127-qubit kicked Ising experiment of Kim et al. (Nature 618, 500), on the emulator with uneven noise.

``--reference`` names a JSON file of published values, ``{"series": {name: {"values": [...]}}}`` for the
17 kick angles. Without it the reference is Sparse Pauli Dynamics.
"""

import functools
import json
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, figure, print_header, print_row, save

ANGLES = np.linspace(0, np.pi / 2, 17)
WEIGHT_10 = dict(zip([13, 29, 31, 9, 30, 8, 12, 17, 28, 32], "XXXYYZZZZZ"))


@functools.cache
def heavy_hex_edges() -> list[tuple[int, int]]:
    """The edges of IBM's Eagle layout, in layers of gates that can run at once."""
    from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

    layers: list[list[tuple[int, int]]] = [[] for _ in range(5)]
    for edge in sorted({(min(pair), max(pair)) for pair in FakeSherbrooke().coupling_map}):
        next(layer for layer in layers if all(set(edge).isdisjoint(other) for other in layer)).append(edge)
    return [edge for layer in layers for edge in layer]


def kicked(name: str, angle: float, steps: int = 5) -> cases.Case:
    observables = {
        "magnetisation": lambda: cases.sum_of_z(127) / 127,
        "weight_10": qml.pauli.PauliWord(WEIGHT_10).operation,
        "z62": lambda: qml.Z(62),
    }
    gates = functools.partial(ndecs.circuits.kicked_ising, angle, heavy_hex_edges(), steps)
    return cases.Case(name, 127, gates, observables[name]())


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, reference="", seed=1)
    chosen, budget = ([2], 100_000) if options.quick else (list(range(17)), 2_000_000)
    noise = cases.uneven_noise(heavy_hex_edges(), options.seed)
    published = json.loads(Path(options.reference).read_text())["series"] if options.reference else None
    made, axes = figure(1, 2)
    print_header("Observable", "Raw error", "Error", "Most circuits", "Seconds for each angle")
    for ax, name, title in zip(axes, ("magnetisation", "weight_10"), ("Magnetisation", "Weight-10 observable")):
        points, start = [kicked(name, ANGLES[k], 2 if options.quick else 5) for k in chosen], time.perf_counter()
        estimates = [case.estimate(noise, options.seed + k, shot_budget=budget) for k, case in zip(chosen, points)]
        seconds = (time.perf_counter() - start) / len(points)
        if published:
            reference = np.array(published[name]["values"])[chosen]
        else:
            ideal = qml.device("ndecs.emulator")
            reference = np.array([ndecs.classical.spd(case.qnode(ideal), max_terms=2**19)().value for case in points])
        raw, value, low, high = np.transpose([(e.raw, e.value, *e.interval) for e in estimates])
        errors = (f"{np.abs(values - reference).mean():.4f}" for values in (raw, value))
        print_row([name, *errors, max(e.circuits for e in estimates), f"{seconds:.0f}"])
        ax.plot(ANGLES[chosen], reference, color="black", linewidth=1, label="reference")
        ax.plot(ANGLES[chosen], raw, "x", color="tab:red", label="raw")
        ax.errorbar(
            ANGLES[chosen], value, [value - low, high - value], fmt="o", markersize=4, label="estimate, 95% interval"
        )
        ax.set(xlabel="kick angle", title=f"{title}, 127 qubits (emulated)")
        ax.legend()
    save(made, options.output, "kicked_ising")


if __name__ == "__main__":
    main()
