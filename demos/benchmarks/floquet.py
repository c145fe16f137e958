"""Time and memory for the 51-qubit Floquet circuit of the Quantum Advantage Tracker, from plan to estimate.

It takes a JSON file with the circuit's ``angles``, ``edge_layers`` and ``cycles``, and runs with default options on the
stand-in for IBM's service, as FakeFez. Nothing can simulate that, so the readings are made up and no value is shown.
FakeFez is too noisy for ``--method cancellation``, so ``--quieter`` divides the errors of its gates and of waiting.
``--gates fractional`` loads the chip with ``rzz``, and ``--error`` gives all of its couplers one reported error.
"""

import json
import math
import resource
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeFez

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.service import Client, backend_of

_DECAY_PER_GATE = 4e-4  # leaves about half of the signal after the circuit's 1,792 CZs


class MadeUp(Client):
    """Each bit has a mean that decays with the number of gates. It notes when the job came, and when it was read."""

    submitted = answered = 0.0
    decay = _DECAY_PER_GATE

    def quieten(self, factor: float) -> None:
        """Divide the noise that it reports and makes up, except for readout and broken gates."""
        self.decay /= factor
        for entry in (entry for gate in self.properties["gates"] for entry in gate["parameters"]):
            entry["value"] /= factor if entry["name"] == "gate_error" and entry["value"] < 1 else 1
        for entry in (entry for qubit in self.properties["qubits"] for entry in qubit):
            entry["value"] *= factor if entry["name"] in ("T1", "T2") else 1

    def program_run(self, params: dict[str, Any], backend_name: str, **options: Any) -> dict[str, str]:
        self.submitted = time.perf_counter()
        return super().program_run(params, backend_name, **options)

    def bits(self, job: Any, pub: Any) -> np.ndarray:
        self.answered, gates = time.perf_counter(), sum(pub.circuit.count_ops().get(name, 0) for name in ("cz", "rzz"))
        shape = (*pub.shape, math.prod(job.randomizations(pub.shots)), pub.circuit.num_clbits)
        return self._rng.random(shape, np.float32) < (1 - 0.97 * np.exp(-self.decay * gates)) / 2


def floquet(data: dict[str, Any], cycles: int) -> Case:
    wires, angles = data["n_qubits"], data["angles"]

    def gates() -> None:
        for pairs in data["edge_layers"] * cycles:
            for wire in range(wires):
                qml.RX(angles["rx"], wire), qml.RZ(angles["rz"], wire)
            for pair in pairs:
                qml.IsingZZ(angles["zz"], pair)

    return Case(f"Floquet, {cycles} cycles", wires, gates, sum_of_z(wires) / wires)


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, "file", cycles=0, shots=1_000_000, method="", quieter=1.0, gates="cz", error=0.0)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    data, client = json.loads(options.file.read_text()), MadeUp(FakeFez())
    client.quieten(options.quieter)
    for gate in ("cz", "rzz") if options.error else ():
        client.report_error(gate, (), options.error)
    case = floquet(data, 1 if options.quick else options.cycles or data["cycles"])
    remote = qml.device("qiskit.remote", wires=case.wires, backend=backend_of(client, options.gates == "fractional"))
    chosen = {"shot_budget": options.shots, "method": options.method or None}
    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder, "run.jsonl")
        qnode = case.qnode(qml.device("ndecs.estimator", noisy_device=remote, journal=journal, seed=0, **chosen))
        start = time.perf_counter()
        cost = ndecs.plan(qnode)()
        planned = time.perf_counter()
        print(cost)
        printed = time.perf_counter()
        ndecs.report(qnode)()
        seconds = np.diff([start, planned, printed, client.submitted, client.answered, time.perf_counter()])[
            [0, 1, 2, 4]
        ]
        sizes = [Path(f"{journal}{ending}").stat().st_size / 1e6 for ending in ("", ".counts")]
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print_header(
        "Circuit",
        "Rows",
        "Plan (s)",
        "Its forecast (s)",
        "Submission (s)",
        "Fit (s)",
        "Peak resident (MB)",
        "Journal (MB)",
        "Counts (MB)",
    )
    print_row([case.name, cost.circuits, *(f"{each:.0f}" for each in (*seconds, memory, *sizes))])


if __name__ == "__main__":
    main()
