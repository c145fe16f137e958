"""The exact wide device, against PennyLane's simulators."""

import numpy as np
import pennylane as qml
import pytest

from demos.benchmarks.devices.free_fermions import PAULIS, ChainNoise, FreeChain, noiseless

WORDS = [qml.Z(0), qml.Z(2), qml.Z(3), qml.Z(1) @ qml.Z(3), qml.Z(0) @ qml.Z(1) @ qml.Z(2)]
LAYERS = [[0, 2], [1]] * 3


def gates(noise=None):
    rng, ops = np.random.default_rng(1), []

    def errors(rates, wires):
        for code, rate in enumerate(rates):
            letters = (PAULIS[code % 4] + PAULIS[code // 4])[: len(wires)]
            ops.extend([qml.PauliError(letters, (1 - np.exp(-2 * rate)) / 2, wires)] if code else [])

    for layer in LAYERS:
        ops += [qml.RX(rng.uniform(0.2, 0.9), wire) for wire in (range(4) if len(layer) == 2 else (1, 2))]
        ops += [qml.IsingZZ(rng.uniform(-2, 2), [low, low + 1]) for low in layer]
        for low in layer if noise else ():
            errors(noise.gate[low], [low, low + 1])
    return ops


def test_noiseless_values_are_default_qubits():
    tape = qml.tape.QuantumScript(gates(), map(qml.expval, WORDS))
    expected = qml.device("default.qubit").execute(tape)
    assert [noiseless(gates(), 4, word) for word in WORDS] == pytest.approx(expected)


def test_shots_have_the_means_of_default_mixed():
    noise = ChainNoise.uneven(4, 0.1, readout=0.03)
    ops, waited = [], 0
    for op in gates(noise):
        if op.name == "IsingZZ" and op.wires[0] == 0:
            ops, waited = ops + idle(noise) * waited, 1
        ops.append(op)
    ops += idle(noise) + [qml.BitFlip(noise.readout, wire) for wire in range(4)]
    [expected] = qml.execute(
        [qml.tape.QuantumScript(ops, map(qml.expval, WORDS))], qml.device("default.mixed", wires=4)
    )
    [found] = FreeChain(4, noise).execute([qml.tape.QuantumScript(gates(), map(qml.expval, WORDS), shots=400_000)])
    assert found == pytest.approx(expected, abs=0.006)


def idle(noise):
    """The end wires wait out each odd layer."""
    chances = (1 - np.exp(-2 * noise.idle)) / 2
    return [qml.PauliError(PAULIS[code], chances[wire, code], wire) for wire in (0, 3) for code in (1, 2, 3)]
