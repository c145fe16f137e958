"""Circuits in each vendor's native gates, against ``default.qubit``."""

import numpy as np
import pennylane as qml
import pytest
from helpers import as_ansatz, expectation, operations, operator, words
from hypothesis import given

from pennylane_ndecs._backends import Circuit
from pennylane_ndecs._backends.vendors.native import NativeGates, in_native_gates
from pennylane_ndecs._circuit import Ansatz

PROCESSORS = [
    ("cz", "prx", "cc_prx"),
    ("GPI", "GPI2", "MS"),
    ("GPI", "GPI2", "ZZ"),
    ("rx", "rz", "iswap"),
    ("rx", "rz", "cz"),
    ("prx", "xx", "rz"),
]


def at_phases(op, *phases):
    """A gate about X, with each wire's axis turned towards Y."""
    turns = list(zip(phases, op.wires))
    return [*(qml.RZ(-phase, wire) for phase, wire in turns), op, *(qml.RZ(phase, wire) for phase, wire in turns)]


MEANINGS = {
    "prx": lambda wires, angle, phase: at_phases(qml.RX(angle, wires), phase),
    "gpi2": lambda wires, phase: at_phases(qml.RX(np.pi / 2, wires), phase),
    "ms": lambda wires, first, second, angle: at_phases(qml.IsingXX(angle, wires), first, second),
    "rx": lambda wires, angle: [qml.RX(angle, wires)],
    "rz": lambda wires, angle: [qml.RZ(angle, wires)],
    "xx": lambda wires, angle: [qml.IsingXX(angle, wires)],
    "zz": lambda wires, angle: [qml.IsingZZ(angle, wires)],
    "cz": lambda wires: [qml.CZ(wires)],
    "iswap": lambda wires: [qml.ISWAP(wires)],
}


@pytest.mark.parametrize("names", PROCESSORS, ids=" ".join)
@given(ops=operations(), word=words())
def test_a_circuit_keeps_its_value_in_gates_that_do_not_depend_on_its_angles(names, ops, word):
    ops = [*(qml.RY(0.4 + wire, wire) for wire in range(4)), qml.IsingZZ(-2.2, [0, 1]), *ops]
    ansatz, angles, placed = as_ansatz(ops, word)
    circuit, native = Circuit(Ansatz(ansatz.labels, ansatz.gates), angles, (placed,), 1), NativeGates.among(names)
    written = in_native_gates(circuit, native)
    run = [op for name, qubits, turns in written for op in MEANINGS[name](qubits, *turns)]
    read = operator(dict.fromkeys(word, "Z"))
    assert expectation(run, read) == pytest.approx(expectation(ops, operator(word)), abs=1e-6)
    assert [each[:2] for each in in_native_gates(circuit._replace(angles=0 * angles), native)] == [
        e[:2] for e in written
    ]
    assert {each.name for each in written} <= set(map(str.lower, names))
    assert all(0 <= each.angles[-1] <= np.pi / 2 for each in written if each.name in ("ms", "xx", "zz"))
    assert all(each.angles == (np.pi / 2,) for each in written if each.name == "rx")


def test_gates_that_are_not_known_are_not_guessed_at():
    assert NativeGates.among(["ecr", "v", "rz"]) is None and NativeGates.among(["rx", "cz"]) is None
