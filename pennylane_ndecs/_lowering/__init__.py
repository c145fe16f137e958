"""From tapes to families of ansatzes and Pauli words, and from the words' values back to results."""

from .decomposition.decomposer import decompose_batch
from .decomposition.tensors import concrete, is_differentiated, parameters_of
from .families import Family, families_of, in_order
from .measurements import Outputs, with_identity
from .operations import angles_of, is_decomposed, signature
from .preprocess import is_lowered, lowering
from .shifts import Shifts

__all__ = [
    "Family",
    "Outputs",
    "Shifts",
    "angles_of",
    "concrete",
    "decompose_batch",
    "families_of",
    "in_order",
    "is_decomposed",
    "is_differentiated",
    "is_lowered",
    "lowering",
    "parameters_of",
    "signature",
    "with_identity",
]
