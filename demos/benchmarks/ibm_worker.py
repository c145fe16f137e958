"""IBM's Estimator and ``qiskit-addon-pna`` on Aer, in an environment of their own. ``ibm_rivals.py`` starts it.

It reads one job from standard input, and prints each method's RMS error. PEA and PNA are given the true noise.
"""

import json
import sys
import warnings
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliLindbladMap, PauliList, SparsePauliOp
from qiskit_addon_pna import generate_noise_mitigating_observable
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, PauliLindbladError, pauli_error
from qiskit_ibm_runtime.executor_estimator import Estimator

FACTORS = (1, 2, 3)
# PEA draws its errors anew for each of these circuits at each factor. More would help it, but Aer takes minutes.
RANDOMIZATIONS = 1000
FUSED = {"fusion_threshold": 1, "fusion_max_qubit": 2}  # Aer then takes half as long over the twirling gates
PNA_TERMS = 4096  # every Pauli string of six wires, which is far more than our sum may hold
# Its bias comes from cutting each product of an error and the observable to this many terms, and falls only slowly.
PNA_PRODUCTS = 300_000
PNA_MEASURED = (16, 64, 256, 1024, PNA_TERMS)  # of the largest terms of its observable; the best count is reported


def circuit_of(job: dict[str, Any], error: Any = None) -> QuantumCircuit:
    circuit = QuantumCircuit(job["wires"])
    for name, wires, angles in job["gates"]:
        getattr(circuit, name)(*angles, *wires)
        if error is not None and name == "cz":
            circuit.append(error, wires)
    return circuit


def layer_noise(layer: Any, job: dict[str, Any]) -> PauliLindbladMap:
    """The true noise of one of the Estimator's layers, as its noise learner would return it."""
    body = layer.operation.body
    pairs = [[body.find_bit(qubit).index for qubit in step.qubits] for step in body.data if step.name == "cz"]
    generators = [
        (label.replace("I", ""), [qubit for letter, qubit in zip(label, pair) if letter != "I"], rate)
        for pair in pairs
        for label, rate in job["rates"].items()
    ]
    return PauliLindbladMap.from_sparse_list(generators, len(layer.qubits))


def by_estimator(job: dict[str, Any], observable: SparsePauliOp, amplifier: str) -> list[float]:
    """The estimate under each extrapolator in turn. The noise is Pauli noise, so folding needs no twirling."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error(list(job["paulis"].items())), ["cz"])
    estimator = Estimator(mode=AerSimulator(method="density_matrix", noise_model=model, **FUSED))
    options, pub = estimator.options, (circuit_of(job), observable)
    options.resilience_level = 0
    options.twirling.enable_gates = True
    options.twirling.num_randomizations = RANDOMIZATIONS if amplifier == "pea" else 1
    options.default_shots = job["shots"] // len(FACTORS)
    options.resilience.zne_mitigation = True
    zne = options.resilience.zne
    zne.amplifier, zne.noise_factors, zne.extrapolator = amplifier, FACTORS, ("exponential", "polynomial_degree_2")
    if amplifier == "pea":
        layers = estimator.find_unique_layers([pub])
        options.resilience.layer_noise_model = [(layer, layer_noise(layer, job)) for layer in layers]
        # Left unset, the same noise would be simulated too, on top of Aer's, as channels on all wires at once.
        options.simulator.layer_noise_model = []
    data = estimator.run([pub]).result()[0].data
    return [float(data.evs), *np.ravel(data.evs_extrapolated[..., 0]).tolist()]


def by_pna(job: dict[str, Any], error: Any, observable: SparsePauliOp) -> float:
    """Its bias on the exact noisy state, with the shot noise of its largest terms at the best shares of the shots."""
    absorbed = generate_noise_mitigating_observable(
        circuit_of(job, error), observable, max_err_terms=PNA_TERMS, max_obs_terms=PNA_PRODUCTS
    )
    run = circuit_of(job, pauli_error(list(job["paulis"].items())))
    run.save_density_matrix()
    state = AerSimulator(method="density_matrix").run(run).result().data()["density_matrix"]

    def error_of(measured: SparsePauliOp) -> float:
        groups = (group.to_matrix() for group in measured.group_commuting(qubit_wise=True))
        variances = [np.trace(state.data @ g @ g).real - np.trace(state.data @ g).real ** 2 for g in groups]
        bias = state.expectation_value(measured).real - job["exact"]
        return float(np.hypot(bias, np.sqrt(np.maximum(variances, 0)).sum() / np.sqrt(job["shots"])))

    return min(error_of(absorbed[np.argsort(-np.abs(absorbed.coeffs))[:count]]) for count in PNA_MEASURED)


def main() -> None:
    job = json.load(sys.stdin)
    error = PauliLindbladError(PauliList([label[::-1] for label in job["rates"]]), list(job["rates"].values()))
    observable = SparsePauliOp.from_sparse_list(
        [("Z", [wire], 1 / job["wires"]) for wire in range(job["wires"])], job["wires"]
    )
    errors = {}
    for name, amplifier in (("ZNE", "gate_folding"), ("PEA", "pea")):
        runs = np.array([by_estimator(job, observable, amplifier) for _ in range(job["runs"])])
        errors[f"IBM's Estimator, {name}"] = float(np.nanmin(np.sqrt(np.mean((runs - job["exact"]) ** 2, axis=0))))
    errors["qiskit-addon-pna"] = by_pna(job, error, observable)
    print("\n" + json.dumps(errors))  # PNA leaves its progress on an unfinished line


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
