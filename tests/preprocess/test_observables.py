"""Observables as sums of Pauli words."""

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
from helpers import estimator

from demos.benchmarks import cases
from pennylane_ndecs._preprocess.observables import sentence_of

IDEAL = qml.device("default.qubit")


def test_a_sparse_hamiltonian_on_fourteen_wires():
    rng = np.random.default_rng(0)
    sentence = qml.pauli.PauliSentence(
        {qml.pauli.PauliWord(dict(enumerate(rng.choice(list("IXYZ"), 14)))): rng.normal() for _ in range(12)}
    )
    in_joules = 1e-18 * scipy.sparse.csr_matrix(sentence.to_mat(range(14), "csr"))
    found = sentence_of(qml.SparseHamiltonian(in_joules, range(14)))
    assert found.keys() == sentence.keys()
    assert [1e18 * found[word] for word in sentence] == pytest.approx([*sentence.values()], rel=1e-9)


def test_a_molecules_sparse_hamiltonian_is_measured():
    molecule = cases.molecule("H4")

    def energy():
        qml.BasisState(molecule.state, range(8)), qml.DoubleExcitation(0.3, [2, 3, 4, 5])
        return qml.expval(qml.SparseHamiltonian(molecule.hamiltonian.sparse_matrix(range(8)), range(8)))

    assert qml.QNode(energy, estimator())() == pytest.approx(qml.QNode(energy, IDEAL)(), abs=1e-4)


@pytest.mark.parametrize("level", ["gradient", "device"])
def test_a_drawing_shows_the_users_measurements(level):
    drawing = qml.draw(
        qml.QNode(lambda: (qml.H(0), qml.expval(qml.X(0)), qml.probs(1))[1:], estimator()), level=level
    )()
    assert "<X>" in drawing and "Probs" in drawing and "readout" not in drawing
