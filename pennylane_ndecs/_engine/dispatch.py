"""Run those circuits of a batch that the journal lacks, and keep their readings."""

import collections
import contextlib
import functools
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._errors import Refusal
from .._journal import MemoryJournal, Notes, packed_size
from .._progress import progress_bar
from .._runners import Batch, Circuit, Counts, Runner, Source
from .._template import Readings, basis_of, digest, rounded
from .ledger import Missing, Outlet, RoundLedger, open_jobs

# A generous guess at what a circuit adds to the journal, for its keys and for each word: its reading is written once
# alone, once with its round, and for a Clifford circuit with the results too.
_BYTES_PER_CIRCUIT, _BYTES_PER_WORD = 300, 120


class Receipt(NamedTuple):
    """Where one row of a plan can be found again.

    Attributes:
        place: the memo of its round's readings, and its plan and row there. None without a journal.
        counts: gives those of its circuits, or none if they were not kept.
    """

    place: tuple[str, int, int] | None
    counts: Callable[[], list[Counts]]


class Dispatch:
    """One round of a call on its way to the device, beside what the journal holds of it.

    Args:
        context: tells the round from any other of the same circuits.
        notes: where a finished round is kept whole, so that its replay does not depend on how it was twirled or packed.

    Attributes:
        keys: each circuit's name in the journal.
        has_run: whether ``run`` needed the device, if only to fetch a job.
    """

    def __init__(self, batch: Batch, journal: MemoryJournal | None, context: str, notes: Notes | None = None) -> None:
        self.batch, self._journal, self._notes = batch, journal, notes
        self.keys, self._name, self.has_run = list(map(str, range(len(batch.circuits)))), "", False
        self._samples: dict[str, Counts] = {}
        if journal:
            journal.refresh()
            self.keys = [
                digest((context, index, ansatz.digest, rounded(angles).tolist(), (words, shots)))
                for index, (ansatz, angles, words, shots, _) in enumerate(batch.circuits)
            ]
        if notes:
            rows = [
                (plan.ansatz.digest, rounded(row.angles).tolist(), *row[1:4])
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

    def _lacking(self) -> set[str]:
        if self._finished is not None:
            return set()
        return {key for key in self.keys if not self._journal or key not in self._journal.readings}

    def open_jobs(self, runner: Runner) -> dict[str, list[str]]:
        return open_jobs(self._journal, self._lacking(), runner)

    def unpaid(self, runner: Runner) -> list[Circuit]:
        """The circuits that must still be submitted. Those of a job that is waiting or done are paid for."""
        keys = self._lacking().difference(*self.open_jobs(runner).values())
        return [circuit for circuit, key in zip(self.batch.circuits, self.keys) if key in keys]

    def receipts(self) -> list[list[Receipt]]:
        """For each plan and row, after ``run``."""
        keys, journal, samples = collections.defaultdict[Any, list[str]](list), self._journal, self._samples
        for key, source in zip(self.keys, self.batch.sources):
            keys[source.plan, source.row].append(key)

        def counts(of_row: list[str]) -> list[Counts]:
            with contextlib.suppress(Refusal):  # a call needs no counts, and goes on if their file is gone
                return [found for key in of_row if (found := samples.get(key) or (journal and journal.counts(key)))]
            return []

        def receipt(plan: int, row: int) -> Receipt:
            place = (f"{self._notes.name} readings {self._name}", plan, row) if self._notes else None
            return Receipt(place, functools.partial(counts, keys[plan, row]))

        return [[receipt(place, row) for row in range(len(plan.rows))] for place, plan in enumerate(self.batch.plans)]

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
        return wanted and outlet.runner.gives_counts and self._journal is not None and self._journal.durable

    def _prepare_journal(self, journal: MemoryJournal, missing: Collection[Missing]) -> None:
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

    @contextlib.contextmanager
    def _ledger(self, outlet: Outlet) -> Iterator[tuple[dict[int, Missing], RoundLedger]]:
        """For the circuits that have no reading, by their places in the batch."""
        lacking, missing = self._lacking(), {}
        for index, (circuit, key, source) in enumerate(zip(self.batch.circuits, self.keys, self.batch.sources)):
            sampled = outlet.detailed and len(circuit.words) > 1
            if key in lacking:
                missing[index] = Missing(
                    circuit, key, source.flips if sampled or self._keeps_counts(source, outlet) else None
                )
        if self._journal and missing:
            self._prepare_journal(self._journal, missing.values())
        total, progress = len(self.keys), outlet.progress if missing else False
        with progress_bar(progress, total, "circuit", initial=total - len(missing)) as bar:
            yield missing, RoundLedger(list(missing.values()), self._journal, bar, outlet)

    def submit(self, outlet: Outlet, seed: tuple[int, ...]) -> None:
        """Send what ``run`` would, and wait for nothing."""
        with self._ledger(outlet) as (missing, ledger):
            circuits = [each.circuit for each in missing.values()]
            outlet.runner.submit(circuits, ledger, np.random.default_rng([*seed, len(missing)]))

    def run(self, outlet: Outlet, seed: tuple[int, ...]) -> list[Readings]:
        """The readings of each plan. ``seed`` is for a simulator's shot noise."""
        if self._finished is not None:
            return self._replayed()
        known = self._journal.readings if self._journal else {}
        with self._ledger(outlet) as (missing, ledger):
            if circuits := [each.circuit for each in missing.values()]:
                outlet.runner.run(circuits, ledger, np.random.default_rng([*seed, len(missing)]))
        means = {index: ledger.means[place] for place, index in enumerate(missing)}
        self.has_run, self._samples = bool(missing), ledger.samples
        readings = self.batch.readings([means[i] if i in means else known[key] for i, key in enumerate(self.keys)])
        if self._notes:
            self._note_round(self._notes, readings, outlet)
        return readings
