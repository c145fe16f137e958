"""Take in what a runner reports of one round, and pass it on to the journal, the meter and the progress bar."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from .._journal import MemoryJournal
from .._runners import Circuit, Counts, JobState, Meter, Runner, checked_reading
from .._template import parities
from .turns import Turns

_SAMPLED_SHOTS = 50_000  # of a circuit; they give a correlation to half a percent, and bound the memory


class Outlet(NamedTuple):
    """What the rounds of one call run on.

    Attributes:
        progress: the user's option.
        counts_of_targets: whether their counts are kept, as those of the circuits that calibrate always are.
        detailed: whether the outputs' covariance is wanted, which their counts show.
    """

    runner: Runner
    meter: Meter
    turns: Turns
    progress: bool | None
    counts_of_targets: bool
    detailed: bool = False


class Missing(NamedTuple):
    """A circuit to run, with its key. If its counts are kept, ``flips`` are the bits that undo its frame."""

    circuit: Circuit
    key: str
    flips: np.ndarray | int | None


def open_jobs(journal: MemoryJournal | None, missing: set[str], runner: Runner) -> dict[str, list[str]]:
    """The jobs that can still give readings for these keys, latest first, each with all of its own."""
    found = {}
    for job, keys in reversed(journal.jobs.items()) if journal and runner.fetches_jobs else ():
        if not missing.isdisjoint(keys) and runner.state_of(job) is not JobState.LOST:
            found[job], missing = keys, missing.difference(keys)
    return found


class RoundLedger:
    """The ``Ledger`` of the circuits that a round lacks.

    Attributes:
        samples: by key, the first counts of each circuit, where they are wanted and no file keeps them.
    """

    def __init__(self, missing: list[Missing], journal: MemoryJournal | None, bar: Any, outlet: Outlet) -> None:
        self._missing, self._journal, self._bar, self._outlet = missing, journal, bar, outlet
        self.durable, self.watched = journal is not None and journal.durable, not bar.disable
        self.samples: dict[str, Counts] = {}
        self.means: dict[int, np.ndarray] = {}

    def _record(self, indices: Sequence[int], means: Sequence[np.ndarray], counts: Mapping[str, Counts]) -> None:
        for index, values in zip(indices, means, strict=True):
            checked_reading(values, self._missing[index].circuit)
            self.means[index] = values
        if self._journal:
            lines = [{"reading": self._missing[i].key, "means": self.means[i].tolist()} for i in indices]
            self._journal.append(lines, counts)
        self._bar.update(len(means))

    def deliver(self, indices: Sequence[int], means: Sequence[np.ndarray]) -> None:
        self._record(indices, means, {})

    def deliver_counts(self, indices: Sequence[int], counts: Sequence[Counts]) -> None:
        means, kept = [], {}
        for index, (outcomes, tallies) in zip(indices, counts, strict=True):
            circuit, key, flips = self._missing[index]
            means.append(parities(outcomes, circuit.words, tallies))
            if flips is not None:
                kept[key] = Counts(outcomes ^ np.asarray(flips, np.uint8), tallies)
        for key, (outcomes, tallies) in () if self.durable else kept.items():
            self.samples[key] = Counts(outcomes[:_SAMPLED_SHOTS].copy() if tallies is None else outcomes, tallies)
        self._record(indices, means, kept)

    def waiting(self) -> AbstractContextManager[None]:
        return self._outlet.turns.lent()

    def submitted(self, indices: Sequence[int], job_id: str) -> None:
        if self._journal:
            self._journal.append([{"job": job_id, "circuits": [self._missing[index].key for index in indices]}])

    def open_jobs(self) -> dict[str, list[int | None]]:
        index_of = {missing.key: index for index, missing in enumerate(self._missing)}
        jobs = open_jobs(self._journal, set(index_of), self._outlet.runner)
        return {job: [index_of.pop(key, None) for key in keys] for job, keys in jobs.items()}

    def charge(self, indices: Sequence[int]) -> None:
        self._outlet.meter.charge(self._outlet.runner.executions(self._missing[i].circuit for i in indices))

    def show(self, status: str) -> None:
        self._bar.set_postfix_str(status)
