"""Compiled kernels that find, sum, sample and trace Pauli paths within a term's light cone."""

from .bits import inline, kernel
from .cones import CODES, Cone, cone_of
from .graph import HUGE, TINY, Branches, Graph, branches
from .growth import SAMPLE, Rule, grow, propagate
from .search import Effort, Sum, Trial, census, complete_graph, neighbourhoods, noiseless_sum, refine, truncated_graph
from .stabilizers import idle_rotations
from .traces import Traces, anticommuting, clifford_values, trace

__all__ = [
    "CODES",
    "HUGE",
    "SAMPLE",
    "TINY",
    "Branches",
    "Cone",
    "Effort",
    "Graph",
    "Rule",
    "Sum",
    "Traces",
    "Trial",
    "anticommuting",
    "branches",
    "census",
    "clifford_values",
    "complete_graph",
    "cone_of",
    "grow",
    "idle_rotations",
    "inline",
    "kernel",
    "neighbourhoods",
    "noiseless_sum",
    "propagate",
    "refine",
    "trace",
    "truncated_graph",
]
