"""Kernels, classifiers and other models that learn."""

import functools
import itertools

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.hard_circuits.parts import chain, minimised


def kernel() -> Case:
    """One data point is embedded by five rounds of an IQP feature map, and a nearby one is taken out again."""
    rng = np.random.default_rng(2)
    point = rng.uniform(0.5, 1.3, 10)
    near = point + rng.normal(0, 0.04, 10)

    def gates() -> None:
        qml.IQPEmbedding(point, range(10), 5, chain(10, True))
        qml.adjoint(qml.IQPEmbedding)(near, range(10), 5, chain(10, True))

    return Case("feature-map kernel", 10, gates, sum_of_z(10) / 10)


@functools.cache
def classifier() -> Case:
    """Strongly entangling layers of CNOTs, trained from random angles to raise one wire's Z."""
    ansatz = functools.partial(qml.StronglyEntanglingLayers, wires=range(9), ranges=[1] * 7)
    angles = minimised(ansatz, -qml.Z(4), 9, np.random.default_rng(3).uniform(0, 2 * np.pi, (7, 9, 3)), 40)
    return Case("trained classifier", 9, functools.partial(ansatz, angles), qml.Z(4))


@functools.cache
def autoencoder() -> Case:
    """Layers of two-qubit rotations are trained to squeeze an entangled state out of half of its wires."""
    rng = np.random.default_rng(10)
    tilts = rng.uniform(0, np.pi, (3, 10))

    def ansatz(angles: np.ndarray) -> None:
        for layer in tilts:
            for wire, tilt in enumerate(layer):
                qml.RY(tilt, wire)
            for edge in chain(10):
                qml.IsingXX(1.0, edge)
        for layer in angles:
            for (a, b), own in zip(chain(10, True), layer):
                qml.RY(own[0], a), qml.RX(own[1], b), qml.IsingZZ(own[2], [a, b]), qml.IsingYY(own[3], [a, b])

    trash = sum_of_z(5) / 5
    angles = minimised(ansatz, -trash, 10, rng.uniform(0, 2 * np.pi, (5, 10, 4)), 80)
    return Case("autoencoder", 10, functools.partial(ansatz, angles), trash)


@functools.cache
def convolutional() -> Case:
    """A quantum convolutional network with shared filters, trained to recognise an entangled state on three wires."""
    rng = np.random.default_rng(11)
    tilts = rng.uniform(0, np.pi, (3, 12))

    def ansatz(filters: np.ndarray) -> None:
        for layer in tilts:
            for wire, tilt in enumerate(layer):
                qml.RY(tilt, wire)
            for edge in chain(12, True):
                qml.IsingZZ(1.0, edge)
        for stride, stage in zip((1, 2), filters):
            for own, (a, b) in itertools.product(stage, stride * np.array(chain(12 // stride, True))):
                qml.RY(own[0], a), qml.RX(own[1], b), qml.IsingXX(own[2], [a, b]), qml.IsingZZ(own[3], [a, b])
            for kept in range(0, 12, 2 * stride):
                qml.CRY(stage[0, 4], [kept + stride, kept])

    label = qml.sum(*map(qml.Z, (0, 4, 8))) / 3
    filters = minimised(ansatz, -label, 12, rng.uniform(0, 2 * np.pi, (2, 2, 5)), 60)
    return Case("convolutional network, 12 wires", 12, functools.partial(ansatz, filters), label)


def reservoir() -> Case:
    """A fixed random spin network is fed a time series on two wires. It measures the others' memory of their start."""
    rng = np.random.default_rng(12)
    pairs = chain(10, True) + [(wire, wire + 5) for wire in range(5)]
    couplings, fields = rng.uniform(0.1, 0.7, len(pairs)), rng.uniform(0.6, 1.4, 10)

    def gates() -> None:
        for datum in np.sin(0.9 * np.arange(12)):
            qml.RY(datum, 0), qml.RX(datum, 1)
            for coupling, pair in zip(couplings, pairs):
                qml.IsingXX(coupling, pair)
            for wire, field in enumerate(fields):
                qml.RZ(field, wire)

    return Case("reservoir", 10, gates, qml.sum(*map(qml.Z, range(2, 10))) / 8)
