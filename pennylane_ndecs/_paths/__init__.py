"""Compiled kernels that find, sum, sample and trace Pauli paths within a term's light cone."""

from .cones import CODES, Cone, cone_of
from .graph import Graph, branches
from .growth import propagate, rough_value
from .search import census, complete_graph, neighbourhoods, refine
from .stabilizers import idle_rotations
from .traces import Traces, anticommuting, clifford_values, trace

__all__ = [
    "CODES",
    "Cone",
    "Graph",
    "Traces",
    "anticommuting",
    "branches",
    "census",
    "clifford_values",
    "complete_graph",
    "cone_of",
    "idle_rotations",
    "neighbourhoods",
    "propagate",
    "refine",
    "rough_value",
    "trace",
]
