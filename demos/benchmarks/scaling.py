"""How time, memory and circuits grow with width and depth. Each row runs in a process of its own."""

import functools
import multiprocessing
import resource
import time
import tracemalloc
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.hard_circuits.sets import MAX_TERMS
from demos.benchmarks.kicked_ising import kicked
from pennylane_ndecs._template import template_of


def measure(wires: int, steps: int, observable: str) -> list[str]:
    """A whole estimate of the Ising ring, or with an ``observable``, only the plan of the kicked circuit."""
    case = kicked(observable, 0.6, steps) if observable else cases.ising(wires, steps)
    cases.ising(8, 4).estimate(ndecs.PauliNoise(), 0, shot_budget=10_000)

    def run() -> ndecs.Cost | ndecs.Estimate:
        template_of.cache_clear()
        qnode = case.qnode(qml.device("ndecs.estimator", shot_budget=200_000, seed=0))
        return (ndecs.plan if observable else ndecs.report)(qnode)()

    start = time.perf_counter()
    result = run()
    seconds, resident = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    tracemalloc.start()
    run()
    name = f"Planning kicked Ising, {observable}, {steps} steps" if observable else case.name
    return [
        name,
        f"{seconds:.2f}",
        f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}",
        f"{resident:.0f}",
        str(result.circuits),
    ]


class MadeUp(qml.devices.Device):
    """Reads 0.5 for every word, decaying with the number of gates, in place of a circuit that nothing can simulate."""

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        shortest = min(len(tape.operations) for tape in circuits if tape.operations)
        return tuple((0.5 ** (len(tape.operations) / shortest),) * len(tape.measurements) for tape in circuits)


def other(job: str, wires: int) -> list[str]:
    """A hard ladder of 16 steps on made-up readings, or the gradient of LiH."""
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    spins.ladder(4, 6).estimate(ndecs.PauliNoise(), 0, shot_budget=100_000, max_terms=8)
    molecule, start = cases.molecule("LiH") if job == "LiH" else None, time.perf_counter()
    if molecule:
        noisy = qml.device("ndecs.emulator", noise=cases.paper_noise(0.1), seed=0)
        device = qml.device("ndecs.estimator", noisy_device=noisy, gradient_budget=10_000_000, seed=0)
        with qml.Tracker(device) as tracker:
            qml.grad(qml.QNode(molecule.energy, device))(qml.numpy.array(np.full(molecule.size, 0.05)))
        name, circuits = "A gradient of LiH, 10 wires", tracker.totals["circuits"]
    else:
        estimate = spins.ladder(16, wires).estimate(MadeUp(), 0, shot_budget=1_000_000, max_terms=MAX_TERMS)
        name, circuits = f"Planning and fitting a ladder, {wires} wires, 16 steps", estimate.circuits
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return [name, f"{time.perf_counter() - start:.2f}", "", f"{resident:.0f}", str(circuits)]


def main(argv: Sequence[str] | None = None) -> None:
    jobs = [functools.partial(measure, 4, 2, "")]
    if not arguments(__doc__, argv).quick:
        rows = [(16, 5, ""), (160, 5, ""), (16, 50, ""), (127, 20, "z62"), (127, 20, "magnetisation")]
        jobs = [functools.partial(measure, *row) for row in rows]
        jobs += [functools.partial(other, *row) for row in (("ladder", 10), ("ladder", 50), ("LiH", 10))]
    print_header("Job", "Seconds", "Peak allocation (MB)", "Peak resident (MB)", "Circuits")
    for job in jobs:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print_row(pool.submit(job).result())


if __name__ == "__main__":
    main()
