"""Input past a stated limit is refused under a 2 GB memory cap, and input well above real use is not."""

import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from helpers import estimator

import pennylane_ndecs as ndecs

OVERSIZED = """
import itertools, resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import numpy as np, pennylane as qml
from pennylane_ndecs import _errors as limits

def repeated(op, count):
    return qml.tape.QuantumScript([op] * count, [qml.expval(qml.Z(0))])

def measuring(measurement):
    return qml.tape.QuantumScript([], [measurement])

words = itertools.islice(itertools.product("XYZ", repeat=10), limits.MAX_TERMS + 1)
many = qml.pauli.PauliSentence({qml.pauli.PauliWord(dict(enumerate(word))): 1.0 for word in words})
hamiltonian, wide = qml.X(0) + qml.Z(0), limits.MAX_MATRIX_WIRES + 1
tapes = [
    qml.tape.QuantumScript([qml.H(w) for w in range(limits.MAX_WIRES + 1)], [qml.expval(qml.Z(0))]),
    repeated(qml.RX(0.1, 0), limits.MAX_ROTATIONS + 1),
    repeated(qml.H(0), limits.MAX_GATES + 1),
    repeated(qml.TrotterProduct(hamiltonian, 1.0, n=10**9), 1),
    repeated(qml.pow(qml.Rot(0.1, 0.2, 0.3, 0), 10**9), 1),
    repeated(qml.StatePrep(np.full(2**20, 2.0**-10), range(20)), 1),
    measuring(qml.expval(many.operation())),
    measuring(qml.expval(qml.Hermitian(np.eye(2**wide), range(wide)))),
    measuring(qml.probs(range(40))),
    measuring(qml.expval(qml.Projector(np.eye(2**wide)[1], range(wide)))),
    measuring(qml.var(qml.sum(*map(qml.Z, range(1500))))),
]
for action in [lambda: qml.device("ndecs.estimator", wires=10**10)] + [
    lambda tape=tape: qml.execute([tape], qml.device("ndecs.estimator")) for tape in tapes
]:
    try:
        action()
    except qml.exceptions.DeviceError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets a Linux memory cap")
@pytest.mark.slow
def test_input_past_each_limit_is_refused_under_a_memory_cap():
    done = subprocess.run([sys.executable, "-c", OVERSIZED], capture_output=True, text=True, check=False)
    named = ["wires", "wires", "rotations", "gates", "gates", "gates", "StatePrep", "Pauli terms", "Hermitian", "probs"]
    lines = done.stdout.splitlines()
    assert len(lines) == 12, done.stderr
    for line, name in zip(lines, [*named, "Projector", "Pauli terms"]):
        assert "The limit of" in line and name in line


def test_a_thousand_wires():
    @qml.qnode(estimator(shot_budget=100_000))
    def circuit():
        for wire in range(1000):
            qml.RY(0.3, wire)
        for wire in range(999):
            qml.CZ([wire, wire + 1])
        return qml.expval(qml.X(500) + qml.Z(999))

    estimate = ndecs.report(circuit)()
    assert estimate.value == pytest.approx(np.sin(0.3) * np.cos(0.3) ** 2 + np.cos(0.3), abs=0.02)
