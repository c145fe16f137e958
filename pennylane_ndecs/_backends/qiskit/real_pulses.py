"""Send one-qubit gates on a backend that has no virtual Z, where every one of them is a noisy pulse.

Translated one by one, each of our rotations would take several pulses there. So a wire's gates between its two-qubit
gates are multiplied into Euler angles, as ``pulses.py`` does, and those are sent as the fewest native gates.
"""

import warnings
from collections.abc import Collection

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate, RYGate, RZGate, SXGate, get_standard_gate_name_mapping
from qiskit.transpiler import Target
from scipy.spatial.transform import Rotation

from ..._circuit import QUARTER, Ansatz

_VIRTUAL_Z = {"rz", "p", "u1"}
# The gates that make any rotation of one qubit, from the fewest pulses to the most.
_FORMS = (("u",), ("u3",), ("r", "r"), ("rx", "ry", "rx"))
Form = tuple[str, ...]


def pulse_form(native: Collection[str]) -> Form:
    """The native gates in which to send a wire's merged gates. None are given if the backend has a virtual Z."""
    if not _VIRTUAL_Z.isdisjoint(native):
        return ()
    return next((form for form in _FORMS if set(form) <= set(native)), ())


def add_rotations(target: Target) -> None:
    """Let the transpiler keep rotations as they are, in a copy of a backend's target."""
    angle = Parameter("angle")
    for gate in (RZGate(angle), RXGate(angle), RYGate(angle), SXGate()):
        if gate.name not in target:
            target.add_instruction(gate, {(qubit,): None for qubit in range(target.num_qubits)})


def in_pulses(circuit: QuantumCircuit, form: Form) -> QuantumCircuit:
    """The circuit of a ``pulse_ansatz`` with each ``rz``, ``rx``, ``rz`` replaced, on the same three parameters."""
    made, standard, pending = circuit.copy_empty_like(), get_standard_gate_name_mapping(), []
    for step in circuit.data:
        if step.name not in ("rz", "rx"):
            made.append(step, copy=False)
            continue
        pending.append(step.params[0])
        if len(pending) == 3:
            first, second, third = pending
            by_gate = {1: [pending], 2: [[first, second], [np.pi, third]], 3: [[first], [second], [third]]}[len(form)]
            for name, parameters in zip(form, by_gate):
                made.append(standard[name].base_class(*parameters), step.qubits, copy=False)
            pending = []
    return made


def angles_in_pulses(pulses: Ansatz, rows: np.ndarray, form: Form) -> np.ndarray:
    """The angles to bind to ``in_pulses``, given rows of angles for the ``pulse_ansatz``."""
    columns = [place for place, gate in enumerate(pulses.slots) if len(gate.wires) == 1]
    euler = rows[:, columns].reshape(-1, 3)
    before, turn, after = euler.T
    if len(form) == 1:
        native = np.column_stack([turn, after - QUARTER, before + QUARTER])
    elif len(form) == 2:
        native = np.column_stack([turn - np.pi, -before, (after - before) / 2])
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Gimbal lock")  # any of the equivalent angles will do
            native = Rotation.from_euler("zxz", euler).as_euler("xyx")
    bound = rows.copy()
    bound[:, columns] = native.reshape(len(rows), -1)
    return bound
