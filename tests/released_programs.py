"""Programs whose journals are kept in ``journals/``, as a released version wrote them.

``python tests/released_programs.py v2`` records the missing ones with the code at hand. Do that for each new format
version and each new fit, and never record a released one again: those files stand for what users have paid for.
"""

import json
import sys
from pathlib import Path

import pennylane as qml
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from pennylane_ndecs._protocols import PRESENT_FIT

FOLDER = Path(__file__).with_name("journals")


def aer(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, ["cx", "rzz"])
    return qml.device("qiskit.aer", wires=3, noise_model=model, seed_simulator=3)


def relaxing():
    one = amplitude_damping_error(0.002)
    return depolarizing_error(0.03, 2).compose(one.tensor(one))


# The noisy device, and the estimator's options.
SETUPS = {
    "emulator": (lambda: qml.device("ndecs.emulator", seed=3), {"shot_budget": 20_000, "seed": 1}),
    "emulator_exact": (lambda: qml.device("ndecs.emulator", seed=3), {}),
    "aer": (lambda: aer(depolarizing_error(0.03, 2)), {"shot_budget": 20_000}),
    "aer_relaxing": (lambda: aer(relaxing()), {"shot_budget": 20_000, "seed": 1}),
    "fake_backend": (
        lambda: qml.device("qiskit.remote", wires=3, backend=FakeManilaV2(), seed_simulator=3),
        {"shot_budget": 20_000, "seed": 1},
    ),
}


def forward(device):
    @qml.qnode(device)
    def ring():
        ndecs.circuits.ising(3, 2, time=0.6)
        return qml.expval(qml.Z(0) + qml.Z(1) + 0.5 * qml.Y(2))

    return [float(ring()), float(ring())]


def training(device):
    @qml.qnode(device)
    def cost(weights):
        qml.RY(weights[0], 0)
        qml.CNOT([0, 1])
        qml.RX(weights[1], 1)
        qml.CNOT([1, 2])
        return qml.expval(qml.Z(0) + qml.Z(2))

    optimiser, weights, history = qml.GradientDescentOptimizer(0.3), qml.numpy.array([0.7, 0.4]), []
    for _ in range(3):
        weights, value = optimiser.step_and_cost(cost, weights)
        history.append(float(value))
    return history + weights.tolist()


def deep_training(device):
    @qml.qnode(device)
    def cost(weight):
        qml.RY(weight, 0)
        for edge in [(0, 1), (2, 3), (1, 2)] * 6:
            qml.RX(0.5, edge[0]), qml.RX(0.4, edge[1]), qml.IsingZZ(0.9, edge)
        return qml.expval(qml.Z(0) + qml.Z(1))

    weight, value = qml.GradientDescentOptimizer(0.3).step_and_cost(cost, qml.numpy.array(0.7))
    return [float(value), float(weight), float(cost(weight))]


PROGRAMS = {"forward": forward, "training": training}
# Setups under which ``deep_training`` is extrapolated, which version 1 never did.
FOLDED = {
    name: (SETUPS["emulator"][0], {"shot_budget": shots, "seed": 1, "max_terms": 6, "n_cliffords": 4})
    for name, shots in (("folded", 200_000), ("quartered", 4_000_000))
}


def run(setup, program, journal):
    """The program's results, and how many circuits the noisy device ran."""
    make, options = (SETUPS | FOLDED)[setup]
    noisy = make()
    with qml.Tracker(noisy) as tracker:
        device = qml.device("ndecs.estimator", noisy_device=noisy, journal=journal, **options)
        results = (PROGRAMS | {"deep_training": deep_training})[program](device)
    return results, tracker.totals.get("executions", 0)


if __name__ == "__main__":
    version = sys.argv[1]
    file = FOLDER / f"{version}_results.json"
    recorded = json.loads(file.read_text()) if file.exists() else {}
    wanted = {f"{setup}_{program}": (setup, program) for setup in SETUPS for program in PROGRAMS}
    wanted |= {f"{setup}_deep_training_fit_{PRESENT_FIT}": (setup, "deep_training") for setup in FOLDED}
    for name in wanted.keys() - recorded.keys():
        recorded[name], _ = run(*wanted[name], FOLDER / f"{version}_{name}.jsonl")
    file.write_text(json.dumps(recorded, indent=1) + "\n")
