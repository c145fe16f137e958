"""The paper's decompositions of a rotation."""

import numpy as np
import pennylane as qml
import pytest
from helpers import ANGLES
from hypothesis import given
from hypothesis import strategies as st

from pennylane_ndecs._circuit import QUARTER
from pennylane_ndecs._circuit.lemmas import four_terms, three_terms


def channel(angle, word):
    unitary = qml.PauliRot.compute_matrix(angle, word)
    return np.kron(unitary, unitary.conj())


def mixture(coefficients, word):
    return sum(weight * channel(k * QUARTER, word) for k, weight in enumerate(coefficients))


@given(ANGLES, st.sampled_from(["Z", "X", "YZ"]))
@pytest.mark.parametrize("lemma", [three_terms, four_terms])
def test_the_lemmas_are_channel_identities_of_least_norm(lemma, angle, word):
    coefficients = lemma(np.array(angle))
    assert np.allclose(mixture(coefficients, word), channel(angle, word))
    assert np.abs(coefficients).sum() == pytest.approx(abs(np.sin(angle)) + abs(np.cos(angle)))
    assert lemma is four_terms or np.count_nonzero(coefficients) <= 3


@given(ANGLES, st.floats(0, 0.5))
def test_the_noisy_decomposition(angle, noise):
    coefficients = four_terms(np.array(angle), noise)
    assert np.allclose(
        mixture(coefficients, "XY"), (1 - noise) * channel(angle, "XY") + noise * channel(angle + np.pi, "XY")
    )
    assert np.abs(coefficients).sum() == pytest.approx(
        max(1, (1 - 2 * noise) * (abs(np.sin(angle)) + abs(np.cos(angle))))
    )
