"""Sums for many rows that each differ from one origin in a few neighbouring angles, as those of a gradient do.

One pass each way over the graph at the origin serves them all. A row then costs only the nodes of its own slots.
"""

import numpy as np

from .bits import kernel
from .graph import Branches, Graph, Nodes


@kernel
def _changes(
    nodes: Nodes, values: np.ndarray, onward: np.ndarray, factors: np.ndarray, rows: Branches, spans: np.ndarray
) -> np.ndarray:
    links, signs, born, until, cos, sin = nodes.links, nodes.signs, nodes.born, nodes.until, rows.cos, rows.sin
    descending, changed, changes = -born[2:], values.copy(), np.zeros(len(spans))
    for row in range(len(spans)):
        low, high = spans[row, 0], spans[row, 1]
        first, last = 2 + np.searchsorted(descending, -high), 2 + np.searchsorted(descending, -low, side="right")
        for node in range(first, last):
            stay, turn = changed[links[node, 0]], signs[node] * changed[links[node, 1]]
            changed[node] = factors[node] * (cos[row, born[node]] * stay + sin[row, born[node]] * turn)
            if until[node] < low:
                changes[row] += (changed[node] - values[node]) * onward[node]
        changed[first:last] = values[first:last]
    return changes


def shifted_totals(graph: Graph, origin: Branches, rows: Branches, damping: np.ndarray | float = 1.0) -> np.ndarray:
    """``graph.totals(rows, damping)``, where ``origin`` is one row."""
    differs = (rows.cos != origin.cos) | (rows.sin != origin.sin)
    lows, highs = differs.argmax(axis=1), differs.shape[1] - 1 - differs[:, ::-1].argmax(axis=1)
    spans = np.column_stack([lows, np.where(differs.any(axis=1), highs, -1)])
    values, onward = (sums[:, 0] for sums in graph.passes(origin, damping))
    contiguous = Branches(np.ascontiguousarray(rows.cos), np.ascontiguousarray(rows.sin))
    changes = _changes(graph.nodes, values, onward, graph.nodes.boosts * damping, contiguous, spans)
    return values[1] * onward[1] + changes
