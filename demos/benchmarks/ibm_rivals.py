"""Ours against IBM's Estimator and ``qiskit-addon-pna``, all on Aer, on a hard circuit that Aer can afford.

They need a newer Qiskit than PennyLane's plugin allows, so give the Python of their environment; ``make peers`` does.
"""

import functools
import json
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pennylane as qml
from qiskit.quantum_info import Chi, SuperOp, pauli_basis
from qiskit_aer.noise import NoiseModel, pauli_error

from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.hard_circuits.parts import grid

WIRES, STEPS, MAX_TERMS, SHOTS = 6, 10, 64, 1_000_000  # 64 strings of 4,096 stand to 6 wires as 4,096 do to 9
RATES = {"XI": 2e-3, "IX": 2e-3, "YI": 2e-3, "IY": 2e-3, "ZI": 2e-3, "IZ": 2e-3, "ZZ": 1e-3}  # the paper's
NAMES = {"RX": "rx", "CZ": "cz", "Hadamard": "h"}


def ladder() -> None:
    """The ladder of ``hard_cases``, with each ZZ rotation written in CZ gates, a layer of disjoint edges at a time."""
    edges = grid(2, WIRES // 2)
    for _ in range(STEPS):
        for wire in range(WIRES):
            qml.RX(0.6, wire)
        for layer in ([edges[0], edges[2]], [edges[1], edges[3]], edges[4:]):
            for step in ("H", "CZ", "RX", "CZ", "H"):
                for a, b in layer:
                    qml.CZ([a, b]) if step == "CZ" else qml.H(b) if step == "H" else qml.RX(0.9, b)


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, positional="python", seeds=3)
    case, model = Case("", WIRES, ladder, sum_of_z(WIRES) / WIRES), NoiseModel()
    chances = {label[::-1]: -np.expm1(-2 * rate) / 2 for label, rate in RATES.items()}
    channels = [pauli_error([(label, chance), ("II", 1 - chance)]) for label, chance in chances.items()]
    probabilities = np.diag(Chi(functools.reduce(SuperOp.compose, map(SuperOp, channels))).data).real / 4
    paulis = dict(zip(pauli_basis(2).to_labels(), probabilities / probabilities.sum()))
    model.add_all_qubit_quantum_error(pauli_error(list(paulis.items())), ["cz"])
    devices = (
        qml.device("qiskit.aer", wires=WIRES, noise_model=model, seed_simulator=seed) for seed in range(options.seeds)
    )
    ours = [case.estimate(device, seed, shot_budget=SHOTS, max_terms=MAX_TERMS) for seed, device in enumerate(devices)]
    gates = [(NAMES[op.name], op.wires.tolist(), op.data) for op in qml.tape.make_qscript(ladder)().operations]
    job = {"wires": WIRES, "gates": gates, "rates": RATES, "shots": SHOTS, "exact": case.exact, "runs": options.seeds}
    job["paulis"] = paulis
    command = [str(options.python), str(Path(__file__).with_name("ibm_worker.py"))]
    done = subprocess.run(command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True)
    errors = {
        name: np.sqrt(np.mean([(getattr(e, field) - case.exact) ** 2 for e in ours]))
        for name, field in (("Raw", "raw"), ("Ours", "value"))
    }
    errors.update(json.loads(done.stdout.splitlines()[-1]))
    print_header("Exact", *errors)
    print_row([f"{case.exact:.3f}", *(f"{error:.4f}" for error in errors.values())])


if __name__ == "__main__":
    main()
