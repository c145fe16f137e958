"""The ``ndecs.emulator`` device."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._emulation import PauliNoise, emulate
from .._template import group_words
from .device import PauliDevice
from .families import Family, Shifts, families_of
from .options import check_executor, entropy_of


class Emulator(PauliDevice):
    """A fast simulator of a device with Pauli noise.

    Args:
        wires: a number, labels, or None for any.
        noise: its rates. The default is the paper's noise.
        seed: for its shot noise.
        executor: spreads the Pauli propagation over terms.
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
        self._noise, self._executor = noise or PauliNoise(), executor
        self._rng = np.random.default_rng([entropy_of(seed), 1])
        self._layouts: dict = {}

    def __repr__(self) -> str:
        return f"<{self.name} device (wires={self.wires and len(self.wires)}, noise={self._noise!r})>"

    def _run(self, family: Family, angles: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        shots = family.shots or 0
        rows = (angles, np.full(len(angles), shots), seeds)
        values = emulate(family.layout, rows, family.words, self._noise, (self._layouts, self._executor))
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
