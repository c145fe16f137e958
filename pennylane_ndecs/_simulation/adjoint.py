"""The derivatives of a dense simulation by all of its noise rates, from one pass backwards."""

import numpy as np

from .._parallel import pause
from .._propagation import CODES, TINY, kernel
from .dense import Program, after_factor, apply, contracted, fused, state_after

# Undoing noise magnifies rounding errors. Beyond this factor, the state is computed again from the start.
_MOST_MAGNIFIED = 1e10


@kernel
def _add_derivatives(program: Program, block: int, angles: np.ndarray, by_matrix: np.ndarray, out: np.ndarray) -> None:
    """From a value's derivatives by a block's transfer matrix, to those by the decays inside the block."""
    first, count = program.starts[block], program.starts[block + 1] - program.starts[block]
    products, product = np.empty((count, CODES, CODES)), np.eye(CODES)
    for step in range(count):
        product = after_factor(program, first + step, angles, product)
        products[step] = product
    for step in range(count - 1, -1, -1):
        for row, feature in enumerate(program.features[first + step]):
            if feature >= 0:
                out[feature] -= by_matrix[row] @ products[step, row]
        by_matrix = after_factor(program, first + step, angles, np.eye(CODES)).T @ by_matrix


def decay_derivatives(
    program: Program, angles: np.ndarray, strings: np.ndarray, coefficients: np.ndarray, n_features: int
) -> np.ndarray:
    """The derivative of a weighted sum of strings' values by the decay of each numbered feature."""
    angles, derivatives = np.ascontiguousarray(angles, float), np.zeros(n_features)
    state, magnified = state_after(program, angles, len(program.wires)), 1.0
    observable = np.bincount(strings, coefficients, len(state))
    for block in reversed(range(len(program.wires))):
        pause()
        matrix, (first, second) = fused(program, block, angles), program.wires[block]
        magnified /= float(np.linalg.norm(matrix, -2)) + TINY
        if magnified > _MOST_MAGNIFIED:
            state, magnified = state_after(program, angles, block), 1.0
        else:
            apply(state, np.linalg.inv(matrix), first, second)
        _add_derivatives(program, block, angles, contracted(observable, state, first, second), derivatives)
        apply(observable, matrix.T.copy(), first, second)
    return derivatives
