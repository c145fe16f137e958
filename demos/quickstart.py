"""The main job three times: a stand-in for a circuit too wide to simulate, the paper's Ising circuit, and H2 on Aer."""

import argparse
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from qiskit_aer.noise import NoiseModel, depolarizing_error

import pennylane_ndecs as ndecs


def kicked_ladder(rungs: int, steps: int, kick: float) -> Any:
    """The magnetisation of a kicked Ising model on two coupled chains."""
    along = [wire for start in (0, 1) for side in (0, rungs) for wire in range(side + start, side + rungs - 1, 2)]
    for _ in range(steps):
        for wire in range(2 * rungs):
            qml.RX(kick, wire)
        for edge in [(wire, wire + 1) for wire in along] + [(wire, wire + rungs) for wire in range(rungs)]:
            qml.IsingZZ(0.9, edge)
    return qml.expval(sum(qml.Z(wire) for wire in range(2 * rungs)) / (2 * rungs))


def ising_ring(wires: int, steps: int) -> Any:
    ndecs.circuits.ising(wires, steps)
    return qml.expval(sum(qml.Z(wire) for wire in range(wires)))


def energy(hamiltonian: Any) -> Any:
    """One double excitation of the Hartree-Fock state is the ground state of H2."""
    qml.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
    qml.DoubleExcitation(0.21, wires=range(4))
    return qml.expval(hamiltonian)


def show(title: str, circuit: Callable[[], Any], noisy: Any, **options: Any) -> None:
    qnode = qml.QNode(circuit, qml.device("ndecs.estimator", noisy_device=noisy, seed=1, **options))
    cost = ndecs.plan(qnode)()  # costs no shots; print it for the whole forecast
    print(title)
    print(f"  plan      {cost.circuits:,} circuits, {cost.shots:,} shots")
    estimate = ndecs.report(qnode)()
    low, high = estimate.interval
    print(f"  raw       {estimate.raw:.4f}")
    print(f"  estimate  {estimate.value:.4f}  (95% interval {low:.4f} to {high:.4f})")
    print(f"  exact     {qml.QNode(circuit, qml.device('default.qubit'))():.4f}\n")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run that takes seconds")
    quick = parser.parse_args(argv).quick

    # With the classical sum capped, a few wires whose answer is known stand in for a circuit too wide to simulate.
    size, cap = ((3, 8, 0.6), 32) if quick else ((5, 12, 0.8), 4096)
    title = f"Kicked ladder of {2 * size[0]} qubits on ndecs.emulator, with the classical sum capped at {cap:,} strings"
    ladder = functools.partial(kicked_ladder, *size)
    show(title, ladder, qml.device("ndecs.emulator", seed=1), shot_budget=1_000_000, max_terms=cap)

    wires, steps = (4, 2) if quick else (16, 5)
    title = f"Ising ring of {wires} qubits on ndecs.emulator, with the paper's noise"
    show(title, functools.partial(ising_ring, wires, steps), qml.device("ndecs.emulator", seed=1), shot_budget=200_000)

    molecule, model = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, -0.6614], [0, 0, 0.6614]])), NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), ["cx", "cz", "rzz"])
    aer = qml.device("qiskit.aer", wires=4, noise_model=model, seed_simulator=1)
    hydrogen = functools.partial(energy, qml.qchem.molecular_hamiltonian(molecule)[0])
    show("Energy of H2 on qiskit.aer, with 1% depolarising noise", hydrogen, aer, shot_budget=200_000)


if __name__ == "__main__":
    main()
