"""One way from any PennyLane operator to Clifford gates and Pauli rotations, right in value and in gradient."""

from .decomposer import NATIVE, decompose, decompose_batch
from .tangents import pauli_coefficients
from .tensors import concrete, is_differentiated, parameters_of
from .ties import Tie
