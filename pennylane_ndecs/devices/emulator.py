"""The ``ndecs.emulator`` device."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError

from .._backends import OUTCOMES
from .._circuit import Counts, basis_of, group_words
from .._emulation import Emulation, PauliNoise, Workload, normalised
from .._errors import EXPANDED_WIRES
from .._legacy import emulator_record
from .._preprocess import Family, Shifts, families_of, in_order, refuse_drawn_terms
from .._protocols import check_executor, entropy_of
from .base import PauliDevice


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
    _runs_cz = True  # as in ``DeviceTraits``
    _shows_outcomes = True  # through ``OUTCOMES``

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
        self._start(noise or PauliNoise(), np.random.default_rng([entropy_of(seed), 1]), executor)

    def _start(self, noise: PauliNoise, rng: np.random.Generator, executor: Executor | None = None) -> None:
        self._emulation = Emulation(noise, executor)
        # The kind of its noise, which spares it the circuits that would look for a dependence on the angles.
        self._noise_ignores_angles = not (noise.by_angle or noise.drops_zeros)
        self._rng = rng

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "noise": self._emulation.noise, "rng": self._rng}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = emulator_record(state)
        super().__setstate__(record)
        self._start(record["noise"], record["rng"])

    def __repr__(self) -> str:
        return f"<{self.name} device (wires={self.wires and len(self.wires)}, noise={self._emulation.noise!r})>"

    @property
    def _noise_text(self) -> str:
        """What a journal knows the noise by, however its rates were written."""
        return repr(normalised(self._emulation.noise))

    def _run(self, families: list[Family], angles: list[np.ndarray], seeds: list[np.ndarray]) -> list[np.ndarray]:
        """Readings for some rows of each family. Those of one ansatz run together, since they can share rows."""
        results: dict[int, np.ndarray] = {}
        for ansatz in dict.fromkeys(family.ansatz for family in families):
            members = [index for index, family in enumerate(families) if family.ansatz == ansatz]
            jobs = [Workload(angles[i], families[i].words, families[i].shots or 0, seeds[i]) for i in members]
            results.update(zip(members, self._emulation.readings(ansatz, jobs)))
        for index, family in enumerate(families if self.tracker.active else ()):
            bases = len(group_words(family.words)) if family.shots else 1
            for row in results[index]:
                self._track(bases, bases * (family.shots or 0), results=row)
        return [results[index] for index in range(len(families))]

    def _values(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        refuse_drawn_terms(tapes)
        families, seeds = families_of(tapes), self._rng.integers(2**62, size=len(tapes))
        means, sampled = ([family for family in families if family.sampled == kind] for kind in (False, True))
        readings = self._run(means, [f.angles for f in means], [seeds[f.members] for f in means])
        if (wanted := OUTCOMES.get()) is not None:
            wanted += filter(None, (self._outcomes(family, seeds[family.members]) for family in means))
        return in_order(means + sampled, [*readings, *(self._samples(f, seeds[f.members]) for f in sampled)])

    def _outcomes(self, family: Family, seeds: np.ndarray) -> tuple[list[Any], Counts] | None:
        """The wires and the counts behind the means of a family that is one circuit in one basis."""
        if not (family.shots and len(seeds) == len(group_words(family.words)) == 1):
            return None
        counts = self._emulation.counts(family.ansatz, Workload(family.angles, family.words, family.shots, seeds))
        return counts and ([family.ansatz.labels[wire] for wire, _ in basis_of(family.words)], counts)

    def _samples(self, family: Family, seeds: np.ndarray) -> list[np.ndarray]:
        if not family.shots:
            raise DeviceError(f"Samples, and probs on more than {EXPANDED_WIRES} wires, need shots on the QNode.")
        if self.tracker.active:
            self._track(len(seeds), len(seeds) * family.shots)
        return self._emulation.samples(family.ansatz, Workload(family.angles, family.words, family.shots, seeds))

    def _jacobians(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        families = families_of(tapes)
        shifts = [Shifts(family) for family in families]
        seeds = [self._rng.integers(2**62, size=len(rule.angles)) for rule in shifts]
        readings = self._run(families, [rule.angles for rule in shifts], seeds)
        return in_order(families, map(Shifts.jacobians, shifts, readings))
