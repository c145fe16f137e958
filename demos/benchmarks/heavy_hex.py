"""The lattice of the 127-qubit kicked Ising experiment of Kim et al. (Nature 618, 500)."""

import functools

from qiskit_ibm_runtime.fake_provider import FakeSherbrooke


@functools.cache
def heavy_hex_edges() -> list[tuple[int, int]]:
    """The edges of IBM's Eagle layout, in layers of gates that can run at once."""
    layers: list[list[tuple[int, int]]] = [[] for _ in range(5)]
    for edge in sorted({(min(pair), max(pair)) for pair in FakeSherbrooke().coupling_map}):
        next(layer for layer in layers if all(set(edge).isdisjoint(other) for other in layer)).append(edge)
    return [edge for layer in layers for edge in layer]
