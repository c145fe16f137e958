"""A circuit's ansatz: fixed Cliffords, rotations and noise sites, as gates and as packed bits."""

from .compiled import Compiled, sparse_matrix
from .counts import Counts, means_of, shot_covariance, signs_of
from .digests import digest, rounded
from .folding import Variant, echoed, folded
from .gates import (
    BARRIER,
    CLIFFORDS,
    QUARTER,
    ROTATIONS,
    RZZ,
    Ansatz,
    Gate,
    Labels,
    active_wires,
    as_ladder,
    as_run,
    in_cz,
    pin,
    quarter_turns,
    reduced_angles,
    without_barriers,
)
from .layers import Size, layer_numbers, layers_of, pairs_of, size_of, size_of_pairs, waits_of
from .memo import Memo
from .operators import operation_of
from .sites import IDLE, PREPARATION, READOUT, Site, Sited, all_sites, idle_length
from .spans import Span, span_of, walsh_transform
from .stabilizer import StimProgram, ideal_values, pauli_string, tableau_of
from .tables import CircuitTable, DeviceTraits, MeasurementKind, Place, Reading, Readings, Reported, Row
from .template import Template, template_of
from .words import Word, basis_of, group_words, multiply
