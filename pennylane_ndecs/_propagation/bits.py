"""Pauli algebra on rows of packed bits, for use inside kernels.

A user's first call waits for the kernels to compile. NumPy's functions, assignments to slices and literal arguments
each make that wait longer, so the kernels use plain loops and leave what they can to their callers.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

from .._progress import CACHE_FOLDERS

ONE = np.uint64(1)
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile without the GIL, and cache on disk wherever a folder is writable."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_OPTIONS, **options)(function)
    CACHE_FOLDERS.add(compiled.stats.cache_path)
    return compiled


def lean_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array. It needs no reference counts, and so compiles in half the time."""
    return kernel(function, _nrt=False)


# For functions of that kind which only kernels call. They need no wrapper for Python either.
helper = numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)
inline = numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


@intrinsic
def popcount(_context: Any, _word: Any) -> tuple[Any, Callable[..., Any]]:
    return numba.int64(numba.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@inline
def anticommutes(a: np.ndarray, i: int, b: np.ndarray, j: int) -> int:
    """1 if row ``i`` of ``a`` anticommutes with row ``j`` of ``b``, else 0."""
    width = a.shape[1] // 2
    if width == 1:
        return popcount((a[i, 0] & b[j, 1]) ^ (a[i, 1] & b[j, 0])) & 1
    odd = np.uint64(0)
    for w in range(width):
        odd ^= (a[i, w] & b[j, width + w]) ^ (a[i, width + w] & b[j, w])
    return popcount(odd) & 1


@inline
def odd_overlap(strings: np.ndarray, row: int, check: np.ndarray) -> int:
    """1 if the string's X part shares an odd number of bits with ``check``, else 0."""
    odd = 0
    for w in range(len(check)):
        odd ^= popcount(strings[row, w] & check[w]) & 1
    return odd


@inline
def sine_sign(generators: np.ndarray, slot: int, strings: np.ndarray, row: int) -> int:
    """The sign of ``i G Q`` for a generator ``G`` and a string ``Q`` that anticommute."""
    width = strings.shape[1] // 2
    power = 1
    for w in range(width):
        gx, gz = generators[slot, w], generators[slot, width + w]
        qx, qz = strings[row, w], strings[row, width + w]
        power += popcount(gx & gz) + popcount(qx & qz) - popcount((gx ^ qx) & (gz ^ qz)) + 2 * popcount(gz & qx)
    return 1 - (power & 2)


@inline
def local_code(strings: np.ndarray, row: int, probes: np.ndarray, site: int) -> int:
    """The string's Pauli on a site's wires. ``probes`` holds four rows for each site."""
    code = 0
    for k in range(4):
        code |= anticommutes(strings, row, probes, 4 * site + k) << k
    return code


@inline
def bit(words: np.ndarray, row: int, index: int) -> bool:
    return (words[row, index >> 6] >> np.uint64(index & 63)) & ONE != 0


@inline
def flip(words: np.ndarray, row: int, index: int) -> None:
    words[row, index >> 6] ^= ONE << np.uint64(index & 63)


@inline
def add_row(target: np.ndarray, i: int, source: np.ndarray, j: int) -> None:
    for w in range(target.shape[1]):
        target[i, w] ^= source[j, w]


@inline
def zero() -> int:
    """Numba compiles a function once more for each literal that it is given, and this result is not one."""
    return np.int64(0)  # type: ignore[return-value]


@inline
def any_bit(words: np.ndarray) -> bool:
    found = np.uint64(0)
    for w in range(len(words)):
        found |= words[w]
    return found != 0


@inline
def copy_row(target: np.ndarray, i: int, source: np.ndarray) -> None:
    for w in range(len(source)):
        target[i, w] = source[w]


@helper
def nth_smallest(values: np.ndarray, count: int, place: int) -> float:
    """The value that sorting the first ``count`` would put at ``place``, by Hoare's selection. It reorders them."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low = left if place > right else low
        high = right if place < left else high
    return values[place]


@inline
def lowest_bit(words: np.ndarray, row: int) -> int:
    """The index of the lowest set bit, or -1."""
    for w in range(words.shape[1]):
        if words[row, w]:
            return 64 * w + popcount((words[row, w] - ONE) & ~words[row, w])
    return -1
