"""Rewrite an ansatz into one with fewer gates that gives its words the same values, at any angles.

``optimize.py`` orders the passes and chooses among their results. Nothing here imports Qiskit.
"""

from .hardware import Gateset, Hardware, Processor
from .optimize import gates_with_whole_pairs, optimized
from .unitaries import unitary_gates_of
