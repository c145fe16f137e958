"""Sum one graph for thousands of circuits that differ only in the signs of their angles."""

from typing import Any

import numpy as np

from .bits import kernel

_LANES = 32  # circuits that ride through the graph together: four vectors of single precision


@kernel
def _registers(links: np.ndarray, leaves: np.ndarray) -> tuple[np.ndarray, int]:
    """A row for each node, which is used again once its children are made. So the live rows stay in the cache."""
    last = np.zeros(len(links), np.int64)
    for node in range(2, len(links)):
        last[links[node, 0]] = last[links[node, 1]] = node
    last[leaves] = last[0] = len(links)
    rows, free, n_free, used = np.arange(len(links)), np.zeros(len(links), np.int64), 0, 2
    for node in range(2, len(links)):
        rows[node] = free[n_free - 1] if n_free else used
        n_free, used = (n_free - 1, used) if n_free else (0, used + 1)
        for parent in links[node]:
            if last[parent] == node:
                free[n_free], last[parent] = rows[parent], -1
                n_free += 1
    return rows, used


@kernel
def lane_totals(nodes: Any, cos: np.ndarray, sin: np.ndarray, factors: np.ndarray, negated: np.ndarray) -> np.ndarray:
    """For each row of ``negated`` slots, the sum over paths in single precision.

    ``nodes`` are a graph's, with ``factors``.
    """
    (rows, used), links, born = _registers(nodes.links, nodes.leaves), nodes.links, nodes.born
    values, signs = np.zeros(used * _LANES, np.float32), np.ones(len(cos) * _LANES, np.float32)
    stays, turns = np.zeros((2, len(links)), np.float32)
    for node in range(2, len(links)):
        stays[node], turns[node] = factors[node] * cos[born[node]], factors[node] * nodes.signs[node] * sin[born[node]]
    starts, totals, lanes = (rows * _LANES).astype(np.uint64), np.zeros(len(negated)), np.uint64(_LANES)
    for first in range(0, len(negated), _LANES):
        count = min(_LANES, len(negated) - first)
        for lane in range(count):
            for slot in range(len(cos)):
                signs[slot * _LANES + lane] = 1 - 2 * negated[first + lane, slot]
        values[_LANES : 2 * _LANES] = factors[1]
        for node in range(2, len(links)):
            own, stay, turn = starts[node], starts[links[node, 0]], starts[links[node, 1]]
            at, straight, across = np.uint64(born[node]) * lanes, stays[node], turns[node]
            for k in range(lanes):
                values[own + k] = straight * values[stay + k] + across * signs[at + k] * values[turn + k]
        for leaf in nodes.leaves:
            for lane in range(count):
                totals[first + lane] += values[rows[leaf] * _LANES + lane]
    return totals
