"""How time, memory and circuits grow with width and depth. Each row runs in a process of its own."""

import multiprocessing
import resource
import time
import tracemalloc
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

import pennylane as qml

import pennylane_ndecs as ndecs
from demos import cases
from demos.common import arguments, print_header, print_row
from demos.kicked_ising import kicked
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


def main(argv: Sequence[str] | None = None) -> None:
    rows = [(4, 2, "")]
    if not arguments(__doc__, argv).quick:
        rows = [(16, 5, ""), (160, 5, ""), (16, 50, ""), (127, 20, "z62"), (127, 20, "magnetisation")]
    print_header("Job", "Seconds", "Peak allocation (MB)", "Peak resident (MB)", "Circuits")
    for row in rows:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print_row(pool.submit(measure, *row).result())


if __name__ == "__main__":
    main()
