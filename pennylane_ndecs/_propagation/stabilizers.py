"""Follow stabilizer states forwards, to find the rotations that leave them unchanged."""

import numpy as np

from .._circuit import Template
from .bits import add_row, anticommutes, flip, kernel


@kernel
def _idle(generators: np.ndarray, n_wires: int, turns: np.ndarray) -> np.ndarray:
    idle = np.ones(turns.shape, np.bool_)
    for row in range(len(turns)):
        state = np.zeros((n_wires, generators.shape[1]), np.uint64)
        for wire in range(n_wires):
            flip(state, wire, 32 * generators.shape[1] + wire)
        for slot in range(len(generators)):
            for k in range(n_wires):
                if anticommutes(state, k, generators, slot):
                    idle[row, slot] = False
                    if turns[row, slot] & 1:
                        add_row(state, k, generators, slot)
    return idle


def idle_rotations(template: Template, turns: np.ndarray) -> np.ndarray:
    """For each row of quarter turns, the slots whose axis stabilizes the state that reaches them."""
    return _idle(template.generators, template.n_wires, np.ascontiguousarray(turns, np.int8))
