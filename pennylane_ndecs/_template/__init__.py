"""A circuit's ansatz: fixed Cliffords, rotations and noise sites, as gates and as packed bits."""

from .compiled import Compiled, sparse_matrix
from .digests import digest, rounded
from .folding import folded
from .gates import (
    BARRIER,
    CLIFFORDS,
    QUARTER,
    ROTATIONS,
    Ansatz,
    Gate,
    Labels,
    active_wires,
    as_ladder,
    as_run,
    in_cz,
    pin,
    quarter_turns,
    without_barriers,
)
from .layers import Size, layer_numbers, layers_of, pairs_of, size_of, size_of_pairs, waits_of
from .memo import Memo
from .operators import operation_of
from .sites import IDLE, PREPARATION, READOUT, Site, idle_length
from .spans import Span, span_of, walsh_transform
from .stabilizer import StimProgram, ideal_values, pauli_string, tableau_of
from .tables import CircuitTable, Readings, Row
from .template import Template, template_of
from .words import Word, basis_of, group_words, multiply, parities

__all__ = [
    "BARRIER",
    "CLIFFORDS",
    "IDLE",
    "PREPARATION",
    "QUARTER",
    "READOUT",
    "ROTATIONS",
    "Ansatz",
    "CircuitTable",
    "Compiled",
    "Gate",
    "Labels",
    "Memo",
    "Readings",
    "Row",
    "Site",
    "Size",
    "Span",
    "StimProgram",
    "Template",
    "Word",
    "active_wires",
    "as_ladder",
    "as_run",
    "basis_of",
    "digest",
    "folded",
    "group_words",
    "ideal_values",
    "idle_length",
    "in_cz",
    "layer_numbers",
    "layers_of",
    "multiply",
    "operation_of",
    "pairs_of",
    "parities",
    "pauli_string",
    "pin",
    "quarter_turns",
    "rounded",
    "size_of",
    "size_of_pairs",
    "span_of",
    "sparse_matrix",
    "tableau_of",
    "template_of",
    "waits_of",
    "walsh_transform",
    "without_barriers",
]
