"""A circuit's layout: fixed Cliffords, rotations and noise sites, as gates and as packed bits."""

from .folding import folded
from .gates import CLIFFORDS, QUARTER, ROTATIONS, Gate, Labels, Layout, as_ladder, pin, quarter_turns
from .memo import Memo
from .plan import Plan, Readings, Row
from .spans import Span, span_of, walsh_transform
from .stabilizer import StimProgram, ideal_values, tableau_of
from .template import READOUT, Site, Template, template_of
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
    "folded",
    "group_words",
    "ideal_values",
    "multiply",
    "parities",
    "pin",
    "quarter_turns",
    "span_of",
    "tableau_of",
    "template_of",
    "walsh_transform",
]
