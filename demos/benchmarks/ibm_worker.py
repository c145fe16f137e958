"""IBM's Estimator and ``qiskit-addon-pna`` on Aer, in an environment of their own. ``ibm_rivals.py`` starts it.

It reads one job from standard input, and prints each method's RMS error. PNA is given the true noise.
"""

import json
import sys
import warnings
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit_addon_pna import generate_noise_mitigating_observable
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, PauliLindbladError, pauli_error
from qiskit_ibm_runtime.executor_estimator import Estimator

FACTORS = (1, 2, 3)
PNA_TERMS = 4096  # every Pauli string of six wires, which is far more than our sum may hold
PNA_MEASURED = (64, 1024)  # of the largest terms of its observable; the better count is reported


def circuit_of(job: dict[str, Any], error: Any = None) -> QuantumCircuit:
    circuit = QuantumCircuit(job["wires"])
    for name, wires, angles in job["gates"]:
        getattr(circuit, name)(*angles, *wires)
        if error is not None and name == "cz":
            circuit.append(error, wires)
    return circuit


def by_estimator(job: dict[str, Any], observable: SparsePauliOp) -> list[float]:
    """ZNE by gate folding, under each extrapolator in turn. The noise is Pauli noise, so nothing needs twirling."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error(list(job["paulis"].items())), ["cz"])
    estimator = Estimator(mode=AerSimulator(method="density_matrix", noise_model=model))
    options = estimator.options
    options.resilience_level = 0
    options.twirling.enable_gates, options.twirling.num_randomizations = True, 1
    options.default_shots = job["shots"] // len(FACTORS)
    options.resilience.zne_mitigation = True
    zne = options.resilience.zne
    zne.amplifier, zne.noise_factors = "gate_folding", FACTORS
    zne.extrapolator = ("exponential", "polynomial_degree_2")
    data = estimator.run([(circuit_of(job), observable)]).result()[0].data
    return [float(data.evs), *np.ravel(data.evs_extrapolated[..., 0]).tolist()]


def by_pna(job: dict[str, Any], error: Any, observable: SparsePauliOp, measured: int) -> float:
    """Its bias on the exact noisy state, with the shot noise of its largest terms at the best shares of the shots."""
    noisy = circuit_of(job, error)
    absorbed = generate_noise_mitigating_observable(
        noisy, observable, max_err_terms=PNA_TERMS, max_obs_terms=measured, inject_noise_before=False
    )
    run = circuit_of(job, pauli_error(list(job["paulis"].items())))
    run.save_density_matrix()
    state = AerSimulator(method="density_matrix").run(run).result().data()["density_matrix"]
    groups = absorbed.group_commuting(qubit_wise=True)
    variances = [(state.expectation_value((g @ g).simplify()) - state.expectation_value(g) ** 2).real for g in groups]
    bias = state.expectation_value(absorbed).real - job["exact"]
    return float(np.hypot(bias, np.sqrt(np.maximum(variances, 0)).sum() / np.sqrt(job["shots"])))


def main() -> None:
    job = json.load(sys.stdin)
    error = PauliLindbladError(PauliList([label[::-1] for label in job["rates"]]), list(job["rates"].values()))
    observable = SparsePauliOp.from_sparse_list(
        [("Z", [wire], 1 / job["wires"]) for wire in range(job["wires"])], job["wires"]
    )
    runs = np.array([by_estimator(job, observable) for _ in range(job["runs"])])
    errors = {
        "IBM's Estimator, ZNE": float(np.nanmin(np.sqrt(np.mean((runs - job["exact"]) ** 2, axis=0)))),
        "qiskit-addon-pna": min(by_pna(job, error, observable, measured) for measured in PNA_MEASURED),
    }
    print("\n" + json.dumps(errors))  # PNA leaves its progress on an unfinished line


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
