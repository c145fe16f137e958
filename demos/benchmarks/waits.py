"""Five waits that users meet, each beside its yardstick from the same run. All are processor times."""

import contextlib
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from typing import Any

import paulistrings
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeTorino

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.speed import seconds_of
from pennylane_ndecs._circuit import template_of

_REPEATS = 5
_THRESHOLD = 1e-6  # of the rival's truncation, which then errs by about 1e-4 on the sum of 16 terms
_FIRST_CALL = """
import pennylane as qml
from demos.benchmarks.cases import ising
ising(16, 5).qnode(qml.device("ndecs.estimator", shot_budget=200_000, seed=0, progress=False))()
"""


def _by_paulistrings(case: cases.Case) -> float:
    """One noisy value of an Ising ring, with the paper's noise after each of the two CZs of a rotation."""
    circuit, rate = paulistrings.Circuit(case.wires), 2e-3 * (1 - 2e-3)  # three independent errors as one channel
    for op in qml.tape.make_qscript(case.gates)().operations:
        wires, angle = op.wires.tolist(), float(op.data[0])
        if len(wires) == 1:
            circuit.pauli_rotation(op.name[-1], wires, angle)
            continue
        for turns in (True, False):
            circuit.cnot(*wires)
            circuit.pauli_channel(rate, rate, rate, wires)
            # It has no channel for the ZZ error, so one is made from dephasing.
            circuit.h(wires[1]), circuit.cnot(*wires), circuit.dephase(1e-3, wires[1:])
            circuit.cnot(*wires), circuit.h(wires[1])
            if turns:
                circuit.rz(angle, wires[1])
    words = {"I" * wire + "Z" + "I" * (case.wires - wire - 1): 1.0 for wire in range(case.wires)}
    terms = paulistrings.PauliSum.from_strings(words, num_qubits=case.wires)
    evolved = terms.propagate(circuit, paulistrings.truncation.coeff(_THRESHOLD), direction="heisenberg")
    return float(evolved.expectation("z+").real)


def _estimator(noisy: Any = None, **options: Any) -> Any:
    return qml.device("ndecs.estimator", noisy_device=noisy, seed=0, **options)


def emulated(wires: int) -> tuple[float, float]:
    case = cases.ising(wires, 5)

    def estimate() -> None:
        template_of.cache_clear()
        case.qnode(_estimator(shot_budget=200_000))()

    ours, theirs = (min(seconds_of(run) for _ in range(_REPEATS)) for run in (estimate, lambda: _by_paulistrings(case)))
    return ours, theirs


def first_call() -> tuple[float, float]:
    def process(cache: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-c", _FIRST_CALL], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    with tempfile.TemporaryDirectory() as cache:
        return process(cache), process(cache)


def printing(wires: int, steps: int) -> tuple[float, float]:
    noisy, costs = qml.device("qiskit.remote", wires=wires, backend=FakeFez()), list[ndecs.Cost]()
    qnode = uniform("", wires, steps, 0.6, 1.0, magnetisation(wires)).qnode(_estimator(noisy, shot_budget=1_000_000))
    making = seconds_of(lambda: costs.append(ndecs.plan(qnode)()))
    return seconds_of(lambda: str(costs[0])), making


def on_a_fake_heron() -> tuple[float, float]:
    case = cases.ising(6, 3)
    ours, plain = (qml.device("qiskit.remote", wires=6, backend=FakeTorino()) for _ in range(2))
    return seconds_of(case.qnode(_estimator(ours))), seconds_of(case.qnode(plain, shots=100_000))


def refusing() -> float:
    @qml.qnode(_estimator())
    def circuit() -> Any:
        qml.TrotterProduct(qml.X(0) + qml.Z(0) @ qml.Z(1), 1.0, n=50_001)
        return qml.expval(qml.Z(0))

    def refused() -> None:
        with contextlib.suppress(qml.exceptions.DeviceError):
            circuit()

    return seconds_of(refused)


def _print(wait: str, yardstick: str, ours: float, theirs: float) -> None:
    print_row([wait, f"{ours:.2f}", yardstick, f"{theirs:.2f}", f"{ours / theirs:.2f}"])


def main(argv: Sequence[str] | None = None) -> None:
    quick = arguments(__doc__, argv).quick
    warnings.simplefilter("ignore")
    print_header("Wait", "Seconds", "Yardstick", "Seconds", "Ratio")
    wires = 4 if quick else 16
    _print(
        f"One emulated estimate of the {wires}-wire Ising ring",
        "One noisy value by `paulistrings-rs`",
        *emulated(wires),
    )
    print_row(["Refusing a `TrotterProduct` of 100,002 rotations", f"{refusing():.2f}", "", "", ""])
    if quick:
        return
    _print("That estimate in the first process after installing, with imports", "A later process", *first_call())
    printing(14, 12)  # loads the kernels
    for steps in (3, 12):
        _print(f"Printing the plan of a 40-qubit chain of {steps} steps on FakeFez", "Making it", *printing(40, steps))
    _print("A default 6-qubit estimate on FakeTorino", "One plain run of as many shots", *on_a_fake_heron())


if __name__ == "__main__":
    main()
