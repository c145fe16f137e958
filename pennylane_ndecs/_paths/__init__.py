"""Compiled kernels that find, sum, sample and trace Pauli paths within a term's light cone."""

from .bits import ONE, anticommutes, inline, kernel, popcount
from .cones import CODES, Cone, cone_of, features_of_kind, is_reachable_at
from .errors import Insertions, decays_by_code, draw_insertions, error_rates, flipped_shares, negations_of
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
