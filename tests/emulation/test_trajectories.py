"""Shots that are simulated one by one, against the emulator's dense vector."""

import numpy as np
import pennylane as qml
from helpers import as_ansatz, emulator, operations, operator, words
from hypothesis import given, settings

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._emulation.lowering import NoisyAnsatz
from pennylane_ndecs._emulation.trajectories import Shots, trajectory_means

NOISE = ndecs.PauliNoise(x=0.02, z=0.03, zz=0.02, neighbour=0.01, idle=0.02, preparation=0.04, readout=0.03)


@settings(max_examples=60)
@given(operations(most=10), words())
def test_a_words_mean_is_the_exact_noisy_value(ops, word):
    ansatz, angles, own = as_ansatz([*ops, qml.RY(0.7, 0)], word)
    [mean] = trajectory_means(NoisyAnsatz(ansatz, NOISE), Shots(angles, (own,), 20_001, 0))
    tape = qml.tape.QuantumScript([*ops, qml.RY(0.7, 0)], [qml.expval(operator(word))])
    assert abs(mean - qml.execute([tape], emulator(NOISE))[0]) < 4 / np.sqrt(20_001)


def test_many_circuits_on_few_shots_share_their_shots_between_words():
    def circuit(angle):
        qml.RY(angle, 0), [qml.CNOT([wire, wire + 1]) for wire in range(7)]
        return qml.expval(qml.Z(0)), qml.expval(qml.Z(7)), qml.expval(qml.prod(*map(qml.X, range(8))))

    angles = np.linspace(0.1, 3, 60)
    first, last, parity = qml.QNode(circuit, emulator(cases.paper_noise(0)), shots=50)(angles)
    assert first.tolist() == last.tolist()
    assert abs(np.mean(first - np.cos(angles))) < 0.06 and abs(np.mean(parity - np.sin(angles))) < 0.06
