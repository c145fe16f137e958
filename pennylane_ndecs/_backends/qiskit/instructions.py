"""Count the control instructions of a circuit as IBM's validation does, which limits them for each qubit and job."""

import collections

from qiskit import QuantumCircuit

MOST_INSTRUCTIONS = 26_800_000
# From IBM's page on job limits. Any other instruction counts as a gate on two qubits.
_COUNTS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "rx": 2, "measure": 10, "reset": 17}
_OF_A_PAIR, _OF_THE_START = 5, 50
# What the service adds to a qubit in each layer. A twirl is two ``sx`` between three ``rz``. A gap is one delay, or a
# sequence of ``x`` pulses between delays, with an ``rz`` on either side of each pulse that has another axis.
_TWIRLING = 7
_OF_A_GAP = {None: 1, "XX": 7, "XpXm": 9, "XY4": 19}


def instructions_of(circuit: QuantumCircuit, twirled: bool, decoupling: str | None) -> int:
    """The most that any qubit has in one run of a circuit, with what the service may add."""
    counts = collections.Counter[object]()
    for step in circuit.data:
        for qubit in step.qubits:
            counts[qubit] += _COUNTS.get(step.name, _OF_A_PAIR)
    layers = 1 + circuit.depth(lambda step: len(step.qubits) == 2 and step.name != "barrier")
    return _OF_THE_START + max(counts.values()) + layers * (twirled * _TWIRLING + _OF_A_GAP[decoupling])
