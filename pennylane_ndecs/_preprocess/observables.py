"""Write observables as sums of Pauli words, keeping their coefficients differentiable."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg
import scipy.sparse
from pennylane.exceptions import DeviceError
from pennylane.pauli import PauliSentence, PauliWord

from .._circuit import walsh_transform
from .._errors import (
    EXPANDED_WIRES,
    MAX_MATRIX_WIRES,
    MAX_PROBABILITY_WIRES,
    MAX_SPARSE_WIRES,
    MAX_TERMS,
    Refusal,
    check_limit,
)
from .decomposition import concrete, pauli_coefficients
from .decomposition.tensors import as_complex

FEWER_TERMS = "Measure the observable in parts."
_RAW = " An estimator with method='raw' gives unmitigated probs of any width."
# Relative to the largest coefficient: one that is only the rounding of a matrix, and an imaginary part that is only
# the rounding of float32.
_ABSENT, _IMAGINARY = 1e-14, 1e-6
_SPARSE_ABSENT = 1e-12  # the same for a large sparse matrix, whose every entry is a rounded sum of many terms
_MOST_PRODUCTS = 50 * MAX_TERMS  # many products of pairs fall on the same word


def _sentence(coefficients: Any, letters: str, wires: Any) -> PauliSentence:
    known = concrete(coefficients)
    fixed = known is not None and not qml.math.requires_grad(coefficients)
    sizes = np.abs(np.asarray(known)) if fixed else np.ones(1)
    absent = set(np.flatnonzero(sizes <= _ABSENT * sizes.max()).tolist())
    words = itertools.product(letters, repeat=len(wires))
    present = ((word, index) for index, word in enumerate(words) if index not in absent)
    return PauliSentence({PauliWord(dict(zip(wires, word))): coefficients[index] for word, index in present})


def _from_matrix(obs: Any) -> PauliSentence:
    size = len(obs.wires)
    check_limit(size, MAX_MATRIX_WIRES, f"wires for a {obs.name} observable", "Write it as a sum of Pauli words.")
    if not obs.has_matrix and not obs.has_sparse_matrix:
        raise DeviceError(f"Observable {obs.name} is not supported: it has no matrix.")
    matrix = obs.matrix() if obs.has_matrix and obs.name != "SparseHamiltonian" else obs.sparse_matrix().toarray()
    return _sentence(pauli_coefficients(matrix, size), "IXYZ", obs.wires)


def _from_sparse(obs: Any) -> PauliSentence:
    """The entries at ``(c ^ x, c)`` make the words with X or Y where ``x`` has a 1. A molecule has few ``x``."""
    size = len(obs.wires)
    check_limit(size, MAX_SPARSE_WIRES, "wires for a SparseHamiltonian observable", "Write it as a sum of Pauli words.")
    entries = scipy.sparse.coo_array(obs.sparse_matrix())
    entries.sum_duplicates()
    if not np.isfinite(entries.data).all():
        raise ValueError(f"The observable {obs.name} has a NaN or infinite entry.")
    flips, absent = entries.row ^ entries.col, _SPARSE_ABSENT * np.abs(entries.data).max(initial=0)
    sentence: dict[PauliWord, complex] = {}
    for x in np.unique(flips).tolist():
        diagonal = np.zeros(2**size, complex)
        diagonal[entries.col[flips == x]] = entries.data[flips == x]
        coefficients = walsh_transform(diagonal) / 2**size
        present = np.flatnonzero(np.abs(coefficients) > absent).tolist()
        check_limit(len(sentence) + len(present), MAX_TERMS, "Pauli terms", FEWER_TERMS)
        for z in present:
            letters = {w: "IZXY"[2 * (x >> k & 1) + (z >> k & 1)] for k, w in zip(reversed(range(size)), obs.wires)}
            sentence[PauliWord(letters)] = coefficients[z] * (-1j) ** (x & z).bit_count()
    return PauliSentence(sentence)


def walsh(size: int, what: str) -> np.ndarray:
    """Row ``b`` holds the coefficients of the projector on bit string ``b`` over products of Z."""
    check_limit(size, MAX_PROBABILITY_WIRES, f"wires for {what}", "Name fewer wires." + _RAW * (what == "probs"))
    return scipy.linalg.hadamard(2**size) / 2**size


def from_diagonal(values: np.ndarray, wires: Any) -> PauliSentence:
    return _sentence(values @ walsh(len(wires), "a diagonal observable"), "IZ", wires)


def product(first: PauliSentence, second: PauliSentence) -> PauliSentence:
    check_limit(len(first) * len(second), _MOST_PRODUCTS, "products of Pauli terms", FEWER_TERMS)
    return first @ second


def is_wide_projector(obs: Any) -> bool:
    return isinstance(obs, qml.ops.qubit.BasisStateProjector) and len(obs.wires) > EXPANDED_WIRES


def has_wide_projector(obs: Any) -> bool:
    parts = [obs.base] if isinstance(obs, qml.ops.SProd) else getattr(obs, "operands", ())
    return is_wide_projector(obs) or any(map(has_wide_projector, parts))


def sentence_of(obs: Any, wide: Callable[[Any], PauliSentence] | None = None) -> PauliSentence:
    """The observable as Pauli words. ``wide`` gives those that stand for a wide projector in it."""
    if obs.pauli_rep is not None:
        return obs.pauli_rep
    if isinstance(obs, qml.ops.SProd):
        return PauliSentence({word: obs.scalar * value for word, value in sentence_of(obs.base, wide).items()})
    if isinstance(obs, qml.ops.Sum):
        return sum((sentence_of(each, wide) for each in obs.operands), PauliSentence())
    if isinstance(obs, qml.ops.Prod):
        return functools.reduce(product, (sentence_of(each, wide) for each in obs.operands))
    if wide and is_wide_projector(obs):
        return wide(obs)
    if isinstance(obs, qml.ops.qubit.BasisStateProjector):
        bits = "".join(str(int(bit)) for bit in obs.data[0])
        return _sentence(walsh(len(obs.wires), "a Projector")[int(bits, 2)], "IZ", obs.wires)
    if obs.name == "SparseHamiltonian" and len(obs.wires) > MAX_MATRIX_WIRES:
        return _from_sparse(obs)
    return _from_matrix(obs)


def real_coefficients(sentence: PauliSentence, obs: Any) -> Any:
    """The coefficients as one real vector, in the interface that they came in."""
    values = list(sentence.values())
    if any(np.shape(value) for value in values):
        raise DeviceError(f"Broadcasting over the coefficients of {obs.name} is not supported. Use qml.batch_params.")
    tensors = [value for value in values if not isinstance(value, float | int | complex | np.generic)]
    if tensors:
        vector = qml.math.stack([as_complex(qml.math.convert_like(v, tensors[0]), tensors[0]) for v in values])
    else:
        vector = np.array(values, complex)
    known = concrete(vector)
    if known is not None and not np.isfinite(known).all():
        raise ValueError(f"The observable {obs.name} has a NaN or infinite coefficient.")
    if known is not None and len(known) and np.abs(known.imag).max() > _IMAGINARY * np.abs(known).max():
        raise Refusal(f"The observable {obs.name} is not Hermitian, so it has no real expectation value.")
    return qml.math.real(vector)
