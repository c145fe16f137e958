"""The ``ndecs.emulator`` device."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._emulation import Emulation, PauliNoise, Rows
from .._template import group_words
from .device import PauliDevice
from .families import Family, Shifts, families_of
from .options import check_executor, entropy_of


class Emulator(PauliDevice):
    """A fast simulator of a device with Pauli noise.

    Args:
        wires: A number, labels, or None for any.
        shots: Deprecated by PennyLane: set shots on the QNode.
        noise: Its rates. The default is the paper's noise.
        seed: For its shot noise: a whole number or a NumPy generator.
        executor: A ``concurrent.futures.Executor`` over which to spread the Pauli propagation.

    Returns:
        The device ``ndecs.emulator``.

    Raises:
        ValueError: An argument is of the wrong kind.
        DeviceError: When a circuit runs that it cannot simulate accurately.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("ndecs.emulator", noise=PauliNoise(readout=0.1)))
    ... def flipped():
    ...     qml.X(0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{flipped():.2f}")
    -0.80
    """

    name = "ndecs.emulator"

    def __init__(
        self,
        wires: Any = None,
        *,
        shots: Any = None,
        noise: PauliNoise | None = None,
        seed: Any = None,
        executor: Executor | None = None,
    ) -> None:
        super().__init__(wires, shots)
        if noise is not None and not isinstance(noise, PauliNoise):
            raise ValueError(f"noise must be an ndecs.PauliNoise, not {type(noise).__name__}.")
        check_executor(executor)
        self._emulation = Emulation(noise or PauliNoise(), executor)
        self._rng = np.random.default_rng([entropy_of(seed), 1])

    def __repr__(self) -> str:
        return f"<{self.name} device (wires={self.wires and len(self.wires)}, noise={self._emulation.noise!r})>"

    def _run(self, family: Family, angles: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        shots = family.shots or 0
        values = self._emulation.readings(family.layout, Rows(angles, np.full(len(angles), shots), seeds), family.words)
        for row in values if self.tracker.active else ():
            bases = len(group_words(family.words)) if shots else 1
            self._track(bases, bases * shots, results=row)
        return values

    def _values(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        seeds = self._rng.integers(2**62, size=len(tapes))
        results: dict[int, np.ndarray] = {}
        for family in families_of(tapes):
            results.update(zip(family.members, self._run(family, family.angles, seeds[family.members])))
        return [results[place] for place in range(len(tapes))]

    def _jacobians(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        results: dict[int, np.ndarray] = {}
        for family in families_of(tapes):
            shifts = Shifts(family)
            values = self._run(family, shifts.angles, self._rng.integers(2**62, size=len(shifts.angles)))
            results.update(zip(family.members, shifts.jacobians(values)))
        return [results[place] for place in range(len(tapes))]
