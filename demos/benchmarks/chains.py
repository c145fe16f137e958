"""Kicked Ising chains of 30 to 50 wires, whose exact values free fermions give."""

from typing import Any

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.devices.free_fermions import noiseless


def chain(name: str, kicks: Any, couplings: Any, observable: Any) -> Case:
    """From the angles of ``RX`` by step and wire, and of ``IsingZZ`` by step and pair."""
    steps, wires = kicks.shape

    def gates() -> None:
        for of_wires, of_pairs in zip(kicks, couplings):
            for wire, angle in enumerate(of_wires):
                qml.RX(angle, wire)
            for low in (*range(0, wires - 1, 2), *range(1, wires - 1, 2)):
                qml.IsingZZ(of_pairs[low], [low, low + 1])

    exact = noiseless(qml.tape.make_qscript(gates)().operations, wires, observable)
    return Case(f"{name}, {wires} wires, {steps} steps", wires, gates, observable, exact)


def uniform(name: str, wires: int, steps: int, kick: float, coupling: float, observable: Any) -> Case:
    return chain(f"uniform {name}", np.full((steps, wires), kick), np.full((steps, wires), coupling), observable)


def disordered(name: str, wires: int, steps: int, kick: float, coupling: float, observable: Any) -> Case:
    """Each angle is within 40% of the mean, and the same in every step."""
    kicks, couplings = np.random.default_rng(wires).uniform(0.6, 1.4, (2, 1, wires)).repeat(steps, axis=1)
    return chain(f"disordered {name}", kick * kicks, coupling * couplings, observable)


def ramped(name: str, wires: int, steps: int, kick: float, coupling: float, observable: Any) -> Case:
    """The field rises from zero to ``kick``."""
    kicks = np.linspace(0, kick, steps + 1)[1:, None].repeat(wires, axis=1)
    return chain(f"ramped {name}", kicks, np.full((steps, wires), coupling), observable)


def magnetisation(wires: int) -> Any:
    return sum_of_z(wires) / wires


def correlator(wires: int, distance: int) -> Any:
    """The mean over six pairs in the middle."""
    return qml.sum(*(qml.Z(wire) @ qml.Z(wire + distance) for wire in range(wires // 2 - 5, wires // 2 + 1))) / 6


def wide_chains() -> list[Case]:
    """Coarse steps couple by 0.9 or more, and fine ones by 0.5."""
    return [
        uniform("magnetisation", 32, 12, 0.6, 1.0, magnetisation(32)),
        uniform("site", 50, 16, 0.55, 1.1, qml.Z(25)),
        uniform("correlator, fine", 30, 28, 0.35, 0.5, correlator(30, 2)),
        disordered("magnetisation", 30, 14, 0.55, 1.0, magnetisation(30)),
        disordered("site, fine", 36, 30, 0.28, 0.5, qml.Z(18)),
        disordered("correlator", 40, 14, 0.6, 0.9, correlator(40, 3)),
        ramped("magnetisation, fine", 30, 28, 0.55, 0.5, magnetisation(30)),
        ramped("correlator", 44, 18, 0.95, 1.0, correlator(44, 4)),
    ]
