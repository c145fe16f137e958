"""Two-qubit gates and their layers on FakeFez: ours at any angles, beside Qiskit's level 3 at the given ones.

With ``--gates fractional``, both compile for the same chip with its ``rzz`` gate.
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
import scipy.stats
from pennylane_qiskit.converter import circuit_to_qiskit
from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeFez

from demos.benchmarks import workloads
from demos.benchmarks.cases import Case
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.service import Client, backend_of
from demos.benchmarks.target import Target
from pennylane_ndecs._backends import runner_for
from pennylane_ndecs._backends.qiskit.transpiling import read_transpiled
from pennylane_ndecs._circuit import Compiled, Size, as_run, size_of

_SEEDS = 3  # of the transpiler, of which the best counts
# What PennyLane hands to Qiskit as it is.
_GATES = {"X", "Y", "Z", "H", "S", "SX", "RX", "RY", "RZ", "CNOT", "CZ", "SWAP", "IsingXX", "IsingYY", "IsingZZ"}


def level_3(case: Case, backend: Any) -> Compiled:
    """The user's circuit with its angles bound and every wire measured. Its angles are all in the ``offset``."""
    [tape], _ = qml.transforms.decompose(qml.tape.make_qscript(case.gates)(), gate_set={*_GATES, "GlobalPhase"})
    tape = tape.copy(operations=[op for op in tape.operations if op.name != "GlobalPhase"])
    circuit = circuit_to_qiskit(tape, case.wires, diagonalize=False, measure=True)
    runs = (transpile(circuit, backend, optimization_level=3, seed_transpiler=seed) for seed in range(_SEEDS))
    return min((read_transpiled(run, 0) for run in runs), key=lambda run: size_of(run.ansatz, as_run)[1:])


def ours(case: Case, backend: Any) -> tuple[Size, float]:
    """With the seconds that compiling took."""
    family, runner = (
        Target(case).family,
        runner_for(qml.device("qiskit.remote", wires=case.wires, backend=backend), None),
    )
    start = time.perf_counter()
    compiled = runner.compile(family.written, family.words)
    return size_of(compiled.ansatz, as_run), time.perf_counter() - start


def main(argv: Sequence[str] | None = None) -> None:
    options, ratios, times = arguments(__doc__, argv, gates="cz"), [], []
    quick, backend = options.quick, {"cz": FakeFez(), "fractional": backend_of(Client(FakeFez()), True)}[options.gates]
    ours(workloads.kernel(4), backend)  # compiles the kernels
    print_header("Workload", "Wires", "Gates", "Depth")
    for case in [workloads.kernel(4)] if quick else workloads.workloads():
        (size, seconds), rival = ours(case, backend), size_of(level_3(case, backend).ansatz, as_run)
        ratios.append(np.divide(size[1:], rival[1:]))
        times.append(seconds)
        print_row([case.name, case.wires, *(f"{own}/{theirs}" for own, theirs in zip(size[1:], rival[1:]))])
    means = (f"{ratio:.2f}" for ratio in scipy.stats.gmean(ratios))
    print_row([f"**Ratio**, compiling in at most {max(times):.0f} s", "", *means])


if __name__ == "__main__":
    main()
