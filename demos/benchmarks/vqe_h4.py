"""VQE for a chain of four hydrogen atoms: 8 wires, 184 Pauli terms and 26 weights, with what it really costs.

The ansatz is deep, so it runs with ``optimize=True`` and at a tenth of the paper's noise. One budget caps each
gradient, and another the whole run.
"""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, figure, save

SHOT_SECONDS = 250e-6  # the pause between shots on IBM's processors, which is most of their time


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    options = arguments(__doc__, argv, seed=1)
    molecule, steps, scale = (cases.molecule("H2"), 3, 1.0) if options.quick else (cases.molecule("H4"), 8, 0.1)
    ideal = qml.QNode(molecule.energy, qml.device("default.qubit"))
    ground = np.linalg.eigvalsh(qml.matrix(molecule.hamiltonian))[0]
    noisy = qml.device(
        "ndecs.emulator", noise=cases.paper_noise(scale, readout=0.01 * options.quick), seed=options.seed
    )
    budgets = {"shot_budget": 2_000_000, "gradient_budget": 10_000_000, "shot_limit": 120_000_000}
    as_written, energy = (
        qml.QNode(
            molecule.energy,
            qml.device("ndecs.estimator", noisy_device=noisy, seed=options.seed, optimize=optimize, **budgets),
        )
        for optimize in (False, True)
    )

    optimiser, weights, measured, true = qml.GradientDescentOptimizer(0.4), qml.numpy.zeros(molecule.size), [], []
    before, after = (ndecs.plan(qnode)(weights).two_qubit_gates for qnode in (as_written, energy))
    print(f"{before} two-qubit gates as written, and {after} as run")
    with qml.Tracker(energy.device) as tracker:
        for step in range(steps):
            true.append(float(ideal(weights)))
            weights, value = optimiser.step_and_cost(energy, weights)
            measured.append(float(value))
            print(f"step {step}: {value:.4f} Ha, after {tracker.totals['shots']:,} shots", flush=True)
        final = ndecs.report(energy)(weights)
    reached, shots = float(ideal(weights)), tracker.totals["shots"]
    print(f"ground state {ground:.4f} Ha, these weights without noise {reached:.4f} Ha\nndecs {final}")
    print(f"cost: {shots:,} shots, or at least {shots * SHOT_SECONDS / 3600:.1f} hours of an IBM processor")

    made, ax = figure()
    ax.plot(1e3 * (np.array([*true, reached]) - ground), "o-", label="without noise, at the same weights")
    ax.plot(1e3 * (np.array([*measured, final.value]) - ground), "x", label="ndecs")
    ax.set(xlabel="step", ylabel="energy above the ground state (mHa)", title="VQE on the emulator")
    ax.legend()
    save(made, options.output, "vqe_h4")
    return {"raw": final.raw - reached, "ndecs": final.value - reached}


if __name__ == "__main__":
    main()
