"""Simulate a device with Pauli noise: stim for Clifford circuits, Pauli propagation for the rest."""

from .emulate import emulate
from .noise import PauliNoise

__all__ = ["PauliNoise", "emulate"]
