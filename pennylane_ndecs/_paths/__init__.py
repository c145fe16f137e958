"""Compiled kernels that find, sum, sample and trace Pauli paths within a term's light cone."""

from .bits import ONE, inline, kernel, popcount
from .cones import CODES, Cone, cone_of, features_of_kind, is_reachable_at
from .graph import HUGE, TINY, Branches, Graph, branches
from .growth import SAMPLE, TRUNCATE, Rule, grow, propagate
from .search import (
    FIRST_WIDTH,
    Effort,
    Sum,
    Trial,
    census,
    complete_graph,
    graph_width,
    neighbourhoods,
    noiseless_sum,
    refine,
    truncated_graph,
    truncation_rule,
)
from .shifted import shifted_totals
from .stabilizers import idle_rotations
from .traces import Traces, anticommuting, clifford_values, trace
from .truncation import Swept, bytes_for_each_string, sweep

__all__ = [
    "CODES",
    "FIRST_WIDTH",
    "HUGE",
    "ONE",
    "SAMPLE",
    "TINY",
    "TRUNCATE",
    "Branches",
    "Cone",
    "Effort",
    "Graph",
    "Rule",
    "Sum",
    "Swept",
    "Traces",
    "Trial",
    "anticommuting",
    "branches",
    "bytes_for_each_string",
    "census",
    "clifford_values",
    "complete_graph",
    "cone_of",
    "features_of_kind",
    "graph_width",
    "grow",
    "idle_rotations",
    "inline",
    "is_reachable_at",
    "kernel",
    "neighbourhoods",
    "noiseless_sum",
    "popcount",
    "propagate",
    "refine",
    "shifted_totals",
    "sweep",
    "trace",
    "truncated_graph",
    "truncation_rule",
]
