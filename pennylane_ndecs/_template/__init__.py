"""A circuit's layout: fixed Cliffords, rotations and noise sites, as gates and as packed bits."""

from .digests import digest, rounded
from .folding import folded
from .gates import CLIFFORDS, QUARTER, ROTATIONS, Gate, Labels, Layout, as_ladder, pin, quarter_turns
from .memo import Memo
from .plan import Plan, Readings, Row
from .sites import READOUT, Site
from .spans import Span, span_of, walsh_transform
from .stabilizer import StimProgram, ideal_values, tableau_of
from .template import Template, template_of
from .words import Word, basis_of, group_words, multiply, parities

__all__ = [
    "CLIFFORDS",
    "QUARTER",
    "READOUT",
    "ROTATIONS",
    "Gate",
    "Labels",
    "Layout",
    "Memo",
    "Plan",
    "Readings",
    "Row",
    "Site",
    "Span",
    "StimProgram",
    "Template",
    "Word",
    "as_ladder",
    "basis_of",
    "digest",
    "folded",
    "group_words",
    "ideal_values",
    "multiply",
    "parities",
    "pin",
    "quarter_turns",
    "rounded",
    "span_of",
    "tableau_of",
    "template_of",
    "walsh_transform",
]
