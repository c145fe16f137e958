"""From tapes to families of ansatzes and Pauli words, and from the words' values back to results."""

from .decomposition.decomposer import decompose_batch
from .decomposition.tensors import concrete, is_differentiated, parameters_of
from .families import Family, families_of, in_order
from .measurements import Outputs, refuse_drawn_terms, with_identity
from .operations import angles_of, is_decomposed, signature
from .preprocess import is_lowered, lowering
from .projectors import Expanding, Expansion, by_parity_checks
from .samples import is_sampled
from .shifts import Shifts
