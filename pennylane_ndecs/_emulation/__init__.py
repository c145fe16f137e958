"""Simulate a device with Pauli noise: stim for Clifford circuits, Pauli propagation for the rest."""

from .emulate import Emulation
from .exact import Workload
from .noise import PauliNoise, normalised
