"""Take in what a runner reports of one round, and pass it on to the journal, the meter and the progress bar."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._backends import Circuit, Meter, Quote, Runner, checked_reading
from .._circuit import Counts, means_of
from .._journal import MemoryJournal
from .turns import Turns

_HELD_SHOTS = 50_000  # of a circuit whose counts stay in memory; they give a correlation to half a percent


class Missing(NamedTuple):
    """A circuit to run, with its key. If its counts are kept, ``flips`` are the bits that undo its frame."""

    circuit: Circuit
    key: str
    flips: np.ndarray | int | None


@dataclass
class RoundLedger:
    """The ``Ledger`` of the circuits that a round lacks."""

    missing: list[Missing]
    open_jobs: dict[str, list[int | None]]
    journal: MemoryJournal
    runner: Runner
    meter: Meter
    turns: Turns
    bar: Any
    durable: bool = field(init=False)
    watched: bool = field(init=False)

    def __post_init__(self) -> None:
        self.durable, self.watched = self.journal.durable, not self.bar.disable

    def deliver(self, indices: Sequence[int], means: Sequence[np.ndarray], counts: Mapping[str, Counts] = {}) -> None:
        read = ((self.missing[index], values) for index, values in zip(indices, means, strict=True))
        lines = [{"reading": each.key, "means": checked_reading(row, each.circuit).tolist()} for each, row in read]
        self.journal.append(lines, counts)
        self.bar.update(len(means))

    def deliver_counts(
        self, indices: Sequence[int], counts: Sequence[Counts], means: Sequence[np.ndarray] = ()
    ) -> None:
        means, kept = means or [means_of([each], self.missing[k].circuit.words) for k, each in zip(indices, counts)], {}
        for index, (outcomes, tallies) in zip(indices, counts, strict=True):
            circuit, key, flips = self.missing[index]
            if flips is not None:
                whole = self.durable or circuit.sampled or tallies is not None
                kept[key] = Counts(outcomes[: None if whole else _HELD_SHOTS] ^ np.asarray(flips, np.uint8), tallies)
        self.deliver(indices, means, kept)

    def waiting(self) -> AbstractContextManager[None]:
        return self.turns.lent()

    def sending(self, indices: Sequence[int], tag: str) -> None:
        self.journal.append([{"tag": tag, "circuits": [self.missing[index].key for index in indices]}])

    def submitted(self, indices: Sequence[int], job_id: str, tag: str | None = None) -> None:
        record = {"job": job_id, "circuits": [self.missing[index].key for index in indices]}
        self.journal.append([record | {"tag": tag} if tag else record])

    def how_to_abandon(self, job_id: str) -> str:
        return self.journal.how_to_abandon(job_id)

    def charge(self, indices: Sequence[int]) -> None:
        circuits = [self.missing[index].circuit for index in indices]
        if self.meter.time_limit is None:  # forecasting the time takes a while
            self.meter.charge(Quote(len(circuits), self.runner.executions(circuits)))
        else:
            self.meter.charge(self.runner.quote(circuits))

    def show(self, status: str) -> None:
        self.bar.set_postfix_str(status)
