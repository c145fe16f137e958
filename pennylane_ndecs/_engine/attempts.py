"""One attempt at a call: where planning gets its compiled ansatzes, kept calibrations and decisions."""

import functools
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from .._backends import Batch, Packing, Twirl, twirl
from .._circuit import Ansatz, CircuitTable, Compiled, digest
from .._journal import Notes, decoded, encoded
from .._preprocess import Family
from .._protocols import Calibration, Decisions
from .dispatch import Dispatch
from .records import calibration_from, stored_calibration
from .request import NamedCall
from .setup import Setup
from .store import CalibrationStore

T = TypeVar("T")


class Attempt:
    """An attempt without a journal. Its random choices follow from the seed, the call's content and its repeat.

    Attributes:
        time: when it was begun. A resumed call must see calibrations expire when the first run did.
        twirl: gives a table's circuits their Pauli frames.
        archived: True if an earlier release planned the call, in an old journal.
    """

    archived = False

    def __init__(self, setup: Setup, call: NamedCall, calibrations: CalibrationStore | None = None) -> None:
        self.setup, self.call, self.traits, self._calibrations = setup, call, call.traits, calibrations
        self.seed, self.time = (setup.entropy, call.request.content, call.repeat), time.time()
        self.twirl: Twirl = functools.partial(twirl, fuses=self.traits.fuses_frames, merges=self.traits.exact_rotations)

    def compiled(self, family: Family) -> Compiled:
        return self.setup.runner.compile(self.setup.relabelled(family.written), family.words, family.sampled)

    def kept(self, key: str) -> Calibration | None:
        return self._calibrations.get(key, self.time) if self._calibrations else None

    def decisions(self, task: int) -> Decisions:
        return Decisions()

    def packing(self, tables: list[CircuitTable], number: int) -> Packing:
        return self.setup.runner.packing(tables)._replace(broadcast=self.traits.broadcasts)

    def frames(self, number: int) -> np.random.Generator:
        """The stream from which a numbered round draws its Pauli frames."""
        return np.random.default_rng([*self.seed, number, 0, 1])

    def dispatch(self, batch: Batch, number: int) -> Dispatch:
        """A numbered round's batch, beside what the journal holds of it."""
        return Dispatch(batch, self.setup.runner, self.call.request.detailed, (*self.seed, number))


class PricedAttempt(Attempt):
    """The same call under other options, to be priced and never run. It keeps the ansatzes and calibrations."""

    def __init__(
        self, setup: Setup, call: NamedCall, compiled: Mapping[int, Compiled], kept: Mapping[str, Calibration]
    ) -> None:
        traits = setup.traits_for(call.request.probes(setup.relabelled))
        super().__init__(setup, call._replace(notes=None, traits=traits))
        self._compiled, self._kept = compiled, kept

    def compiled(self, family: Family) -> Compiled:
        return self._compiled[family.members[0]]

    def kept(self, key: str) -> Calibration | None:
        return self._kept.get(key)


class _NotedDecisions(Decisions):
    def __init__(self, notes: Notes, task: int) -> None:
        self._notes, self._prefix = notes, f"task {task} "

    def holds(self, name: str) -> bool:
        return self._notes.get(self._prefix + name) is not None

    def recall(self, name: str, make: Callable[[], T]) -> T:
        stored = self._notes.recall(self._prefix + name, lambda: encoded(make()))
        try:
            return decoded(stored)
        except (ValueError, KeyError, TypeError):
            raise self._notes.journal.refusal("holds a plan that is damaged") from None


class NotedAttempt(Attempt):
    """An attempt whose every decision comes from its notes in the journal, or else goes into them."""

    def __init__(self, setup: Setup, call: NamedCall, calibrations: CalibrationStore, notes: Notes) -> None:
        super().__init__(setup, call, calibrations)
        entropy, self.time = notes.recall("began", lambda: [setup.entropy, self.time])
        self.seed, self.notes = (entropy, *self.seed[1:]), notes

    def stored_ansatz(self, name: str, source: Ansatz) -> Compiled:
        try:
            return Compiled.from_json(self.notes.shared(name), source.labels)
        except (ValueError, LookupError, TypeError):
            raise self.notes.journal.refusal("holds a layout that is damaged") from None

    def compiled(self, family: Family) -> Compiled:
        anew, source, notes = super().compiled, self.setup.relabelled(family.written), self.notes
        if not (self.setup.runner.transpiles or self.setup.runner.optimizes):
            return anew(family)
        key = f"layout {source.digest} {digest(family.words)}" + " sampled" * family.sampled
        return self.stored_ansatz(notes.recall(key, lambda: notes.share(anew(family).to_json(source.labels))), source)

    def kept(self, key: str) -> Calibration | None:
        """The process that collects a call may not have made the calls on whose calibration it builds."""
        now, notes = super().kept(key), self.notes
        then = notes.recall(f"kept {key}", lambda: [now.name, stored_calibration(notes, now)] if now else [])
        return now if not then or (now and now.name == then[0]) else calibration_from(notes, then[1])

    def decisions(self, task: int) -> Decisions:
        return _NotedDecisions(self.notes, task)

    def packing(self, tables: list[CircuitTable], number: int) -> Packing:
        anew = super().packing
        return Packing(*self.notes.recall(f"packing {number}", lambda: list(anew(tables, number))))

    def dispatch(self, batch: Batch, number: int) -> Dispatch:
        runner, detailed, notes = self.setup.runner, self.call.request.detailed, self.notes
        return Dispatch(batch, runner, detailed, (*self.seed, number), notes.journal, f"{notes.name} {number}", notes)


def notes_of_attempts(call: Notes) -> list[Notes]:
    """The notes of each attempt at a call that was begun, and last those of a new one. They are written together."""
    attempts = [Notes(call.journal, f"{call.name} 0", call)]
    while attempts[-1].get("began") is not None:
        attempts.append(Notes(call.journal, f"{call.name} {len(attempts)}", call))
    return attempts
