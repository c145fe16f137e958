"""A first round of probes, after which every circuit is sent with angles that make up for any over-rotation."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from .._circuit import CircuitTable, Readings
from .method import Outcome, Procedure
from .noise.calibration import Calibration
from .noise.lending import LentCliffords
from .noise.over_rotation import OverRotation, fit_over_rotation
from .noise.probes import CIRCUITS_OF_A_PROBE, Excess, Probe, excesses_of, probe_tables
from .rounds import Rounds
from .schedule import Clifford

_STAGE = 800  # of a random stream, beyond any round's


def _fields_of(rounds: Rounds) -> dict[str, Any]:
    return {each.name: getattr(rounds, each.name) for each in fields(Rounds)}


@dataclass(frozen=True)
class Probing(Rounds):
    """An experiment whose probes are still to run. Its other fields are those of the rounds that follow.

    Where all circuits must be handed over at once, the probes go with the others, whose angles then stay as they are.
    """

    probes: tuple[Probe, ...] = ()

    @classmethod
    def before(cls, rounds: Rounds, probes: tuple[Probe, ...]) -> "Probing":
        return cls(**_fields_of(rounds), probes=probes)

    def _rounds(self, over_rotation: OverRotation) -> Rounds:
        return replace(Rounds(**_fields_of(self)), over_rotation=over_rotation)

    @functools.cached_property
    def _unprobed(self) -> Rounds:
        """The rounds as they would run on a sound device."""
        return self._rounds(OverRotation())

    @functools.cached_property
    def _probe_tables(self) -> list[CircuitTable]:
        return [table for probe in self.probes for table in probe_tables(self.experiment.ansatz, probe)]

    @property
    def tables(self) -> list[CircuitTable]:
        return self._probe_tables + (self._unprobed.tables if self.settings.device.one_round else [])

    @property
    def following(self) -> list[CircuitTable]:
        return [] if self.settings.device.one_round else self._unprobed.tables

    @property
    def most_shots(self) -> int:
        return sum(table.shots for table in self._probe_tables) + self._unprobed.most_shots

    @property
    def expected(self) -> Calibration:
        return self._unprobed.expected

    def cliffords_in(self, readings: Sequence[Readings]) -> tuple[Clifford, ...] | None:
        return None

    def read(self, readings: Sequence[Readings], lenders: Sequence[LentCliffords]) -> Procedure | Outcome:
        def fitted() -> OverRotation:
            means, excesses = (reading.means[0] for [reading] in readings), list[Excess]()
            for probe in self.probes:
                excesses += excesses_of(probe, [next(means) for _ in range(CIRCUITS_OF_A_PROBE)])
            return fit_over_rotation(self.experiment.ansatz, excesses, self.experiment.rng(_STAGE))

        rounds = self._rounds(self.decisions.recall("after the probes", fitted))
        return rounds.read(readings[len(self._probe_tables) :], lenders) if self.settings.device.one_round else rounds
