"""Folded ansatzes keep the circuit and multiply its noise."""

import itertools

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    as_ansatz,
    emulator,
    expectation,
    operations,
    operator,
    words,
)
from hypothesis import given
from hypothesis import strategies as st

from pennylane_ndecs._backends import Circuit, tapes_of
from pennylane_ndecs._circuit import folded
from pennylane_ndecs._circuit.layers import layers_of, waits_of


@given(operations(), words(), st.sampled_from([(1.5, 0), (1.5, 3), (2, 0), (2, 1), (5, 0)]))
def test_folding_keeps_the_circuit(ops, word, fold):
    ansatz, angles, numbered = as_ansatz(ops, word)
    tapes = tapes_of([Circuit(folded(ansatz, *fold), angles, (numbered,), 0)])
    assert qml.execute(tapes, qml.device("default.qubit"))[0] == pytest.approx(
        expectation(ops, operator(word)), abs=1e-9
    )


@pytest.mark.parametrize(("gain", "parts"), [(1.5, 4), (2, 2), (5, 1)])
@pytest.mark.parametrize("repeats", [1, 3, 18])
def test_folding_raises_the_noise_by_its_gain_in_the_mean_over_its_parts(gain, parts, repeats):
    ops = [qml.RY(0.7, 0), *[qml.IsingZZ(0.0, [0, 1]), qml.CZ([0, 1])] * repeats]
    ansatz, angles, word = as_ansatz(ops, {0: "Z"})
    ansatzes = [ansatz, *(folded(ansatz, gain, part) for part in range(parts))]
    readings = qml.execute(tapes_of([Circuit(own, angles, (word,), 0) for own in ansatzes]), emulator())
    plain, *decays = -np.log(np.array(readings) / np.cos(0.7))
    assert np.mean(decays) == pytest.approx(gain * plain) and plain > 0.02
    assert np.ptp(decays) <= 2.001 * plain / repeats


@given(operations(5, 25), st.sampled_from([(1.5, 4), (2, 2), (5, 1)]))
def test_folds_keep_every_layer_whole_and_multiply_the_time_that_each_wire_waits(ops, fold):
    (gain, parts), ansatz = fold, as_ansatz(ops, {0: "Z"})[0]

    def layers(of):
        return [sorted(of.gates[place].wires for place in layer.multiples) for layer in layers_of(of)]

    def waits(of):
        return np.bincount([w.wire for w in waits_of(of)], [w.length for w in waits_of(of)], len(of.labels))

    ansatzes = [folded(ansatz, gain, part) for part in range(parts)]
    assert np.mean(list(map(waits, ansatzes)), axis=0) == pytest.approx(gain * waits(ansatz))
    assert all(
        [k for k, _ in itertools.groupby(layers(each))] == [k for k, _ in itertools.groupby(layers(ansatz))]
        for each in ansatzes
    )
