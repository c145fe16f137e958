"""An ansatz's gates as Qiskit's. Qiskit is slow to import, so the package does not import this module itself."""

from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from .gates import BARRIER, QUARTER, RZZ, Gate, as_ladder

TO_QISKIT = {
    "Identity": "id",
    "PauliX": "x",
    "PauliY": "y",
    "PauliZ": "z",
    "Hadamard": "h",
    "S": "s",
    "Adjoint(S)": "sdg",
    "SX": "sx",
    "Adjoint(SX)": "sxdg",
    "CNOT": "cx",
    "CY": "cy",
    "CZ": "cz",
    "SWAP": "swap",
    "ISWAP": "iswap",
    "ECR": "ecr",
    "RX": "rx",
    "RY": "ry",
    "RZ": "rz",
    "PhaseShift": "p",
    RZZ: "rzz",
    "IsingXX": "rxx",
    "IsingYY": "ryy",
    "IsingZZ": "rzz",
}
_STANDARD = get_standard_gate_name_mapping()


def append_gates(
    circuit: QuantumCircuit,
    gates: Iterable[Gate],
    qubits: Any,
    angles: Iterable[Any],
    fenced: bool = False,
    label: str | None = None,
) -> None:
    """Append gates, and the user's barriers under a ``label``. ``fenced`` keeps two-wire gates from cancelling."""
    slots = iter(angles)
    for gate in (
        g for whole in gates for g in (as_ladder(whole) if whole.name in ("PauliRot", "MultiRZ") else [whole])
    ):
        if gate.name == BARRIER:
            circuit.barrier([qubits[wire] for wire in gate.wires], label=label)
            continue
        parameters = [next(slots) if gate.turns is None else gate.turns * QUARTER] if gate.axis else []
        operation = _STANDARD[TO_QISKIT[gate.name]].base_class(*parameters)
        circuit.append(operation, [qubits[wire] for wire in gate.wires], copy=False)
        if fenced and len(gate.wires) > 1:
            circuit.barrier([qubits[wire] for wire in gate.wires])
