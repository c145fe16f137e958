"""VQE for the hydrogen molecule on a noisy simulator.

Noise lifts the energy that a device reports far above chemical accuracy (1.6 mHa). Here one optimiser
runs on three devices: an ideal one, ``qiskit.aer`` with noise, and the estimator around that same Aer.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos import cases
from demos.common import arguments, figure, save

CHEMICAL_ACCURACY = 1.6e-3


def energy_on(device: Any, shots: int | None = None) -> Any:
    """One double excitation of the Hartree-Fock state reaches the ground state of H2."""

    @qml.qnode(device, shots=shots)
    def energy(angle: Any) -> Any:
        cases.h2_ansatz(angle)
        return qml.expval(cases.h2_hamiltonian())

    return energy


def minimise(energy: Any, steps: int) -> tuple[Any, list[float]]:
    optimiser, angle, history = qml.GradientDescentOptimizer(0.6), qml.numpy.array(0.0), []
    for _ in range(steps):
        angle, value = optimiser.step_and_cost(energy, angle)
        history.append(float(value))
    return angle, history


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    options = arguments(__doc__, argv, seed=1)
    steps, precision = (2, 5e-3) if options.quick else (10, 4e-4)
    ground = np.linalg.eigvalsh(qml.matrix(cases.h2_hamiltonian()))[0]

    # Training tolerates rough values, so it gets a modest budget. The calibration that the first call
    # pays for serves every later one.
    aer = cases.aer(4, 0.005, seed_simulator=options.seed)
    ours = qml.device("ndecs.estimator", wires=4, noisy_device=aer, shot_budget=50_000, seed=options.seed)
    with qml.Tracker(aer) as training:
        angle, learned = minimise(energy_on(ours), steps)
    training_shots = training.totals["shots"]

    # The answer is then measured once, to a precision well inside chemical accuracy.
    precise = qml.device("ndecs.estimator", wires=4, noisy_device=aer, precision=precision, seed=options.seed)
    final = ndecs.report(energy_on(precise))(angle)

    histories = {
        "ideal": minimise(energy_on(qml.device("default.qubit")), steps)[1],
        "noisy": minimise(energy_on(cases.aer(4, 0.005), 1_000 if options.quick else 10_000), steps)[1],
        "ndecs": learned,
    }
    errors = {"raw": final.raw - ground, "ndecs": final.value - ground}
    print(f"exact {ground:.5f} Ha\nndecs {final}")
    print(f"error: raw {1e3 * errors['raw']:.1f} mHa, ndecs {1e3 * errors['ndecs']:.2f} mHa")
    print(f"shots: {training_shots:,} to train and {final.shots:,} for the final energy")

    made, ax = figure()
    ax.axhspan(-1e3 * CHEMICAL_ACCURACY, 1e3 * CHEMICAL_ACCURACY, color="0.85", label="chemical accuracy")
    for name, history in histories.items():
        ax.plot(1e3 * (np.array(history) - ground), "o-", markersize=4, label=name)
    half = 1e3 * (final.interval[1] - final.value)
    ax.errorbar(steps, 1e3 * errors["ndecs"], half, fmt="k*", capsize=3, label="ndecs, final")
    ax.set(xlabel="step", ylabel="energy above the ground state (mHa)", title="VQE for H2 on Aer")
    ax.legend()
    save(made, options.output, "vqe_h2")
    return errors


if __name__ == "__main__":
    main()
