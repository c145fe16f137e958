"""Compiled kernels that find, sum, sample and trace Pauli paths within a term's light cone.

``growth`` grows the graph for path sampling, the remainder, the emulator on wide circuits and Sparse Pauli Dynamics.
They differ only in how they thin the strings and what they sum on the result. The extrapolation's wide sums would not
fit as graphs, so ``truncation`` carries their amplitudes along instead.

Clifford gates are moved to the front once, so the kernels see rotations alone, and read a path's Pauli at a noise site
by commutation. Sampled weights grow or shrink exponentially with depth, so they are rescaled by powers of two, and
``max_terms`` holds at any depth.
"""

from .bits import ONE, anticommutes, inline, kernel, popcount
from .cones import CODES, Cone, cone_of, features_of_kind, is_reachable_at
from .errors import Insertions, by_decay, decays_by_code, draw_insertions, error_rates, flipped_shares, negations_of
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
from .shading import state_shading, term_shading
from .shifted import shifted_totals
from .stabilizers import idle_rotations
from .traces import Traces, anticommuting, clifford_values, trace
from .truncation import Swept, bytes_for_each_string, sweep
