"""All products of the words of one basis. Their values are the Walsh transform of its outcomes' odds."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .words import Word, multiply


class Span(NamedTuple):
    """All products of some words of one basis.

    Attributes:
        products: product ``k`` multiplies the independent words that the bits of ``k`` pick. The first is empty.
        places: where each of the given words is among them.
    """

    products: tuple[Word, ...]
    places: np.ndarray


@functools.lru_cache(maxsize=256)
def span_of(words: tuple[Word, ...]) -> Span:
    place: dict[Word, int] = {(): 0}
    for word in words:
        if word not in place:
            place.update({multiply(product, word): len(place) + index for product, index in place.items()})
    return Span(tuple(place), np.array([place[word] for word in words]))


@functools.cache
def _hadamard(bits: int) -> np.ndarray:
    return scipy.linalg.hadamard(2**bits).astype(float)


def walsh_transform(values: np.ndarray) -> np.ndarray:
    """The product with a Hadamard matrix, taken as two small ones. SciPy has the matrix, but no fast transform."""
    bits = len(values).bit_length() - 1
    return (_hadamard(bits // 2) @ values.reshape(2 ** (bits // 2), -1) @ _hadamard(bits - bits // 2)).ravel()
