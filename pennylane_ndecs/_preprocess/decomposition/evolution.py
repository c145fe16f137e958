"""``qml.exp`` and ``qml.evolve`` of a sum of Pauli words, with a gradient by the time and by each coefficient."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.pauli import PauliWord

from ..._errors import MAX_MATRIX_WIRES, Refusal, check_limit
from .tangents import MOST_TRAINED_WIRES, fixed_matrix, rotation, trained_matrix
from .tensors import as_complex, concrete, is_trained, parameters_of

_TAYLOR_TERMS = 12  # exact to rounding for a norm of a quarter
_UNKNOWN_SQUARINGS = 10  # for a norm that is still being traced; exact up to 256
_NOT_HERMITIAN = 1e-6  # relative; a real part of the exponent beyond float32's rounding


def _angles(op: Any) -> dict[PauliWord, Any]:
    """The operator as the exponential of ``-i/2`` times the sum of each word times its angle."""
    like = next((value for value in parameters_of(op) if is_trained(value)), 0.0)
    angles = {word: 2j * as_complex(op.coeff, like) * as_complex(c, like) for word, c in op.base.pauli_rep.items()}
    known = [value for angle in angles.values() if (value := concrete(angle)) is not None]
    if known and np.abs(np.imag(known)).max() > _NOT_HERMITIAN * np.abs(known).max():
        raise Refusal(f"Operator {op.name} is not supported: its exponent is not imaginary, so it is not unitary.")
    return {word: qml.math.real(angle) for word, angle in angles.items()}


def _exponential(angles: dict[PauliWord, Any], wires: Any) -> Any:
    """A matrix exponential by scaling and squaring, which every interface differentiates. Autograd's own does not."""
    like = next(iter(angles.values()))
    exponent = sum(as_complex(a, like) * as_complex(-0.5j * word.to_mat(wires), like) for word, a in angles.items())
    known = concrete(exponent)
    squarings = _UNKNOWN_SQUARINGS if known is None else int(np.log2(max(float(np.linalg.norm(known, 2)), 1))) + 3
    identity = result = as_complex(np.eye(2 ** len(wires)), like)
    for order in range(_TAYLOR_TERMS, 0, -1):
        result = identity + exponent @ result / (order * 2**squarings)
    return functools.reduce(lambda matrix, _: matrix @ matrix, range(squarings), result)


def _lie_closure(words: list[PauliWord]) -> list[PauliWord]:
    """The words that nested commutators of these can give, and so along which their exponential can move."""
    found = list(words)
    for word in found:
        products = (next(iter(word @ other)) for other in words if not word.commutes_with(other))
        found += [product for product in dict.fromkeys(products) if product not in found]
        if len(found) >= 4**MOST_TRAINED_WIRES:
            raise DeviceError(
                "Training the coefficients of so large a sum under qml.exp or qml.evolve is not supported. "
                "Use qml.TrotterProduct, or train the time alone."
            )
    return found


def special_unitary(op: Any) -> Any:
    """The matrix of ``qml.SpecialUnitary``, with a gradient under autograd too."""
    words = list(itertools.product("IXYZ", repeat=len(op.wires)))[1:]
    angles = {PauliWord(dict(zip(op.wires, word))): -2 * op.data[0][k] for k, word in enumerate(words)}
    return _exponential(angles, op.wires)


def evolution_gates(op: Any) -> Iterator[Any]:
    """Commuting words are rotations. Any others are a matrix, after rotations that carry its derivative."""
    angles, wires = _angles(op), op.wires

    def letters(word: PauliWord) -> str:
        return "".join(word[wire] for wire in wires)

    if all(first.commutes_with(second) for first, second in itertools.combinations(angles, 2)):
        yield from (rotation(angle, letters(word), wires) for word, angle in angles.items())
        return
    limited = f"wires for {op.name} of words that do not commute"
    check_limit(len(wires), MAX_MATRIX_WIRES, limited, "Use qml.TrotterProduct.")
    if any(map(is_trained, parameters_of(op.base))):
        generators = set(map(letters, _lie_closure([*angles])))
        yield from trained_matrix(_exponential(angles, wires), wires, op.name, generators)
        return
    values = {word: qml.math.detach(angle) for word, angle in angles.items()}
    yield from (rotation(angles[word] - values[word], letters(word), wires) for word in angles)
    yield from fixed_matrix(_exponential(values, wires), wires, op.name)
