"""VQE for the hydrogen molecule on a noisy simulator.

Noise lifts the energy that a device reports far above chemical accuracy (1.6 mHa). Here one optimiser
runs on three devices: an ideal one, ``qiskit.aer`` with noise, and the estimator around that same Aer.
"""

import argparse
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pennylane as qml
from matplotlib.figure import Figure
from qiskit_aer.noise import NoiseModel, depolarizing_error

import pennylane_ndecs as ndecs

CHEMICAL_ACCURACY = 1.6e-3


@functools.cache
def hydrogen() -> Any:
    """The Hamiltonian of H2 at its bond length in the STO-3G basis, on four qubits."""
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0.0, 0.0, -0.6614], [0.0, 0.0, 0.6614]]))
    coefficients, terms = qml.qchem.molecular_hamiltonian(molecule)[0].terms()
    return qml.dot([float(np.real(c)) for c in coefficients], terms)


def noisy_aer(**options: Any) -> Any:
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.005, 2), ["cx", "cz", "rzz"])
    return qml.device("qiskit.aer", wires=4, noise_model=model, **options)


def energy_on(device: Any, shots: int | None = None) -> Any:
    """One double excitation of the Hartree-Fock state reaches the ground state of H2."""

    @qml.qnode(device, shots=shots)
    def energy(angle: Any) -> Any:
        qml.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
        qml.DoubleExcitation(angle, wires=range(4))
        return qml.expval(hydrogen())

    return energy


def minimise(energy: Any, steps: int) -> tuple[Any, list[float]]:
    optimiser, angle, history = qml.GradientDescentOptimizer(0.6), qml.numpy.array(0.0), []
    for _ in range(steps):
        angle, value = optimiser.step_and_cost(energy, angle)
        history.append(float(value))
    return angle, history


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run that takes seconds")
    parser.add_argument("--output", type=Path, default=Path("demos/output"), help="the folder for the plot")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(argv)
    steps, precision = (2, 5e-3) if options.quick else (10, 4e-4)
    ground = np.linalg.eigvalsh(qml.matrix(hydrogen()))[0]

    # Training tolerates rough values, so it gets a modest budget. The calibration that the first call
    # pays for serves every later one.
    aer = noisy_aer(seed_simulator=options.seed)
    ours = qml.device("ndecs.estimator", wires=4, noisy_device=aer, shot_budget=50_000, seed=options.seed)
    with qml.Tracker(aer) as training:
        angle, learned = minimise(energy_on(ours), steps)
    training_shots = training.totals["shots"]

    # The answer is then measured once, to a precision well inside chemical accuracy.
    precise = qml.device("ndecs.estimator", wires=4, noisy_device=aer, precision=precision, seed=options.seed)
    final = ndecs.report(energy_on(precise))(angle)

    histories = {
        "ideal": minimise(energy_on(qml.device("default.qubit")), steps)[1],
        "noisy": minimise(energy_on(noisy_aer(), 1_000 if options.quick else 10_000), steps)[1],
        "ndecs": learned,
    }
    errors = {"raw": final.raw - ground, "ndecs": final.value - ground}
    print(f"exact {ground:.5f} Ha\nndecs {final}")
    print(f"error: raw {1e3 * errors['raw']:.1f} mHa, ndecs {1e3 * errors['ndecs']:.2f} mHa")
    print(f"shots: {training_shots:,} to train and {final.shots:,} for the final energy")

    made = Figure(figsize=(5.4, 3.8), layout="constrained")
    ax = made.subplots()
    ax.axhspan(-1e3 * CHEMICAL_ACCURACY, 1e3 * CHEMICAL_ACCURACY, color="0.85", label="chemical accuracy")
    for name, history in histories.items():
        ax.plot(1e3 * (np.array(history) - ground), "o-", markersize=4, label=name)
    half = 1e3 * (final.interval[1] - final.value)
    ax.errorbar(steps, 1e3 * errors["ndecs"], half, fmt="k*", capsize=3, label="ndecs, final")
    ax.set(xlabel="step", ylabel="energy above the ground state (mHa)", title="VQE for H2 on Aer")
    ax.legend()
    options.output.mkdir(parents=True, exist_ok=True)
    made.savefig(options.output / "vqe_h2.png", dpi=110)
    print(f"Wrote {options.output}/vqe_h2.png")
    return errors


if __name__ == "__main__":
    main()
