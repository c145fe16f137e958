"""Simulate a device with Pauli noise: stim for Clifford circuits, Pauli propagation for the rest."""

from .emulate import Emulation
from .exact import Job
from .noise import PauliNoise

__all__ = ["Emulation", "Job", "PauliNoise"]
