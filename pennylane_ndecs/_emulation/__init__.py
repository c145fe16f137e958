"""Simulate a device with Pauli noise: stim for Clifford circuits, Pauli propagation for the rest."""

from .dense import MOST_WIRES as MOST_DENSE_WIRES
from .emulate import Emulation
from .exact import Workload
from .noise import PauliNoise
