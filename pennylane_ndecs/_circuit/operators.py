"""An ansatz's gate as PennyLane's operator."""

from typing import Any

import pennylane as qml

from .gates import RZZ, Gate, Labels


def operation_of(gate: Gate, labels: Labels, angle: float) -> Any:
    wires = [labels[wire] for wire in gate.wires]
    if gate.name == "PauliRot":
        return qml.PauliRot(angle, gate.axis, wires=wires)
    if gate.name == RZZ:
        return qml.IsingZZ(angle, wires=wires)
    if gate.axis:
        return getattr(qml, gate.name)(angle, wires=wires)
    if gate.name.startswith("Adjoint("):
        return qml.adjoint(getattr(qml, gate.name[8:-1])(wires=wires))
    return getattr(qml, gate.name)(wires=wires)
