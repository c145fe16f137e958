"""Run those circuits of a batch that the journal lacks, and keep their readings."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from pennylane.exceptions import DeviceError

from .._journal import Journal, Notes, packed_size
from .._progress import progress_bar
from .._runners import Batch, Circuit, Counts, Meter, Runner, Source
from .._template import Readings, basis_of, digest, parities, rounded
from .turns import Turns

# A generous guess at what a circuit adds to the journal, for its keys and for each word: its reading is written once
# alone, once with its round, and for a Clifford circuit with the results too.
_BYTES_PER_CIRCUIT, _BYTES_PER_WORD = 300, 120


class Outlet(NamedTuple):
    """What the rounds of one call run on.

    Attributes:
        progress: the user's option.
        counts_of_targets: whether their counts are kept, as those of the circuits that calibrate always are.
    """

    runner: Runner
    meter: Meter
    turns: Turns
    progress: bool | None
    counts_of_targets: bool


class _Missing(NamedTuple):
    """A circuit to run, with its key. If its counts are kept, ``flips`` are the bits that undo its frame."""

    circuit: Circuit
    key: str
    flips: np.ndarray | int | None


class _Ledger:
    def __init__(self, missing: list[_Missing], journal: Journal | None, bar: Any, outlet: Outlet) -> None:
        self._missing, self._journal, self._bar, self._outlet = missing, journal, bar, outlet
        self.durable, self.watched = journal is not None, not bar.disable
        self.means: dict[int, np.ndarray] = {}

    def _record(self, indices: Sequence[int], means: Sequence[np.ndarray], counts: Mapping[str, Counts]) -> None:
        for index, values in zip(indices, means, strict=True):
            if values.shape != (len(self._missing[index].circuit.words),) or not np.isfinite(values).all():
                raise DeviceError(f"The noisy device returned {values}, not one finite value for each Pauli word.")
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
        self._record(indices, means, kept)

    def waiting(self) -> AbstractContextManager[None]:
        return self._outlet.turns.lent()

    def submitted(self, indices: Sequence[int], job_id: str) -> None:
        if self._journal:
            self._journal.append([{"job": job_id, "circuits": [self._missing[index].key for index in indices]}])

    def open_jobs(self) -> dict[str, list[int | None]]:
        index_of = {missing.key: index for index, missing in enumerate(self._missing)}
        jobs = self._journal.jobs.items() if self._journal else ()
        return {job: [index_of.get(key) for key in keys] for job, keys in jobs if not index_of.keys().isdisjoint(keys)}

    def charge(self, indices: Sequence[int]) -> None:
        self._outlet.meter.charge(sum(self._missing[index].circuit.shots for index in indices))

    def show(self, status: str) -> None:
        self._bar.set_postfix_str(status)


class Dispatch:
    """One round of a call on its way to the device, beside what the journal holds of it.

    Args:
        context: tells the round from any other of the same circuits.
        notes: where a finished round is kept whole, so that its replay does not depend on how it was twirled or packed.

    Attributes:
        keys: each circuit's name in the journal.
        has_run: whether ``run`` needed the device, if only to fetch a job.
    """

    def __init__(self, batch: Batch, journal: Journal | None, context: str, notes: Notes | None = None) -> None:
        self.batch, self._journal, self._notes = batch, journal, notes
        self.keys, self._name, self.has_run = [""] * len(batch.circuits), "", False
        if journal:
            journal.refresh()
            self.keys = [
                digest((context, index, layout.digest, rounded(angles).tolist(), (words, shots)))
                for index, (layout, angles, words, shots, _) in enumerate(batch.circuits)
            ]
        if notes:
            rows = [
                (plan.layout.digest, rounded(row.angles).tolist(), *row[1:4])
                for plan in batch.plans
                for row in plan.rows
            ]
            self._name = digest((context, rows))
        self._finished = notes.get(f"readings {self._name}") if notes else None

    @property
    def replays(self) -> bool:
        """Whether any of its readings come from the file."""
        readings = self._journal.readings if self._journal else {}
        return self._finished is not None or any(key in readings for key in self.keys)

    def unpaid(self, fetches_jobs: bool) -> list[Circuit]:
        """The circuits that must still be submitted. Those of a job that can be fetched are paid for."""
        if not self._journal or self._finished is not None:
            return self.batch.circuits if self._finished is None else []
        submitted = {key for keys in self._journal.jobs.values() for key in keys} if fetches_jobs else set()
        return [
            c
            for c, key in zip(self.batch.circuits, self.keys)
            if key not in self._journal.readings and key not in submitted
        ]

    def _replayed(self) -> list[Readings]:
        assert self._journal is not None and self._finished is not None
        try:
            return [
                [
                    np.array(means, float).reshape(row.copies, len(row.words))
                    for row, means in zip(plan.rows, rows, strict=True)
                ]
                for plan, rows in zip(self.batch.plans, self._finished, strict=True)
            ]
        except (ValueError, TypeError):
            raise self._journal.refusal("holds readings that do not fit their plan") from None

    def _keeps_counts(self, source: Source, outlet: Outlet) -> bool:
        wanted = outlet.counts_of_targets or self.batch.plans[source.plan].rows[source.row].calibrates
        return wanted and outlet.runner.gives_counts and self._journal is not None

    def _prepare_journal(self, journal: Journal, missing: Collection[_Missing]) -> None:
        """A file that cannot be written must fail before any shot is spent."""
        lines = sum(_BYTES_PER_CIRCUIT + _BYTES_PER_WORD * len(each.circuit.words) for each in missing)
        counted = (each.circuit for each in missing if each.flips is not None)
        counts = sum(packed_size(circuit.shots, len(basis_of(circuit.words))) for circuit in counted)
        # The plan's Clifford circuits are written again with the results.
        journal.check_room(lines + (2 * self._notes.nbytes if self._notes else 0), counts)
        self._notes.write() if self._notes else journal.append([])

    def _note_round(self, notes: Notes, readings: list[Readings], outlet: Outlet) -> None:
        notes.recall(f"readings {self._name}", lambda: [[row.tolist() for row in plan] for plan in readings])
        sources = zip(self.keys, self.batch.sources)
        if counted := {key: list(source[:3]) for key, source in sources if self._keeps_counts(source, outlet)}:
            notes.recall(f"counts {self._name}", lambda: counted)
        notes.write()

    def run(self, outlet: Outlet, seed: tuple[int, ...]) -> list[Readings]:
        """The readings of each plan. ``seed`` is for a simulator's shot noise."""
        if self._finished is not None:
            return self._replayed()
        batch, journal = self.batch, self._journal
        means = {i: journal.readings[key] for i, key in enumerate(self.keys) if journal and key in journal.readings}
        missing = {
            index: _Missing(circuit, key, source.flips if self._keeps_counts(source, outlet) else None)
            for index, (circuit, key, source) in enumerate(zip(batch.circuits, self.keys, batch.sources))
            if index not in means
        }
        if missing:
            if journal:
                self._prepare_journal(journal, missing.values())
            with progress_bar(outlet.progress, len(batch.circuits), "circuit", initial=len(means)) as bar:
                ledger = _Ledger(list(missing.values()), journal, bar, outlet)
                circuits = [each.circuit for each in missing.values()]
                outlet.runner.run(circuits, ledger, np.random.default_rng([*seed, len(missing)]))
            means.update({index: ledger.means[place] for place, index in enumerate(missing)})
            self.has_run = True
        readings = batch.readings([means[index] for index in range(len(batch.circuits))])
        if self._notes:
            self._note_round(self._notes, readings, outlet)
        return readings
