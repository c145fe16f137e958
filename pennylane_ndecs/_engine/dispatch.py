"""Run those circuits of a batch that the journal lacks, and keep their readings."""

import collections
import contextlib
import functools
import hashlib
from collections.abc import Iterator

import numpy as np

from .._backends import Batch, Circuit, JobState, Meter, RowCopy, Runner
from .._circuit import Counts, Reading, Readings, basis_of, digest, rounded
from .._errors import Refusal
from .._journal import MemoryJournal, Notes, packed_size
from .._progress import progress_bar
from .ledger import Missing, RoundLedger
from .turns import Turns

# A generous guess at what a circuit adds to the journal, for its keys and for each word: its reading is written once
# alone, once with its round, and for a Clifford circuit with the results too.
_BYTES_PER_CIRCUIT, _BYTES_PER_WORD = 300, 120


def _named(angles: np.ndarray) -> object:
    """A row's angles for a digest.

    Thousands of copies that differ in signs alone are named by the first and by those.
    """
    if angles.ndim == 1:
        return rounded(angles).tolist()
    return _named(angles[0]), hashlib.sha256(np.packbits(angles < 0).tobytes()).hexdigest()


class Dispatch:
    """One round of a call on its way to the device, beside what the journal holds of it.

    Args:
        detailed: as in ``Request``. The covariance of outputs then needs the targets' counts.
        seed: for a simulator's shot noise.
        journal, context: where readings are kept, and what tells this round from others of the same circuits there.
        notes: where a finished round is kept whole, so that its replay does not depend on how it was twirled or packed.

    Attributes:
        keys, lacking: each circuit's name in the journal, and those that have no reading yet.
    """

    def __init__(
        self,
        batch: Batch,
        runner: Runner,
        detailed: bool,
        seed: tuple[int, ...],
        journal: MemoryJournal | None = None,
        context: str = "",
        notes: Notes | None = None,
    ) -> None:
        self.batch, self._runner, self._detailed, self._seed, self._notes = batch, runner, detailed, seed, notes
        self._journal, self.keys = journal or MemoryJournal(), list(map(str, range(len(batch.circuits))))
        if journal:
            journal.refresh()
            self.keys = [
                digest((context, index, each.ansatz.digest, rounded(each.angles).tolist(), (each.words, each.shots)))
                for index, each in enumerate(batch.circuits)
            ]
        rows = ((table.ansatz.digest, row) for table in batch.tables for row in table.rows if notes)
        self._name = digest((context, [(ansatz, _named(row.angles), *row[1:4]) for ansatz, row in rows]))
        self._finished = notes.get(f"readings {self._name}") if notes else None
        self.lacking = {key for key in self.keys if self._finished is None and key not in self._journal.readings}

    @property
    def is_finished(self) -> bool:
        """Whether the journal holds these very rows as a whole round."""
        return self._finished is not None

    @property
    def replays(self) -> bool:
        """Whether any of its readings come from the journal."""
        return self._finished is not None or len(self.lacking) < len(self.keys)

    @functools.cached_property
    def open_jobs(self) -> dict[str, list[str]]:
        """The jobs that can still give lacking readings, latest first, each with all of its keys."""
        found, lacking = dict[str, list[str]](), self.lacking
        if not self._runner.fetches_jobs:
            return found
        for tag, keys in list(self._journal.tags.items()):
            if not lacking.isdisjoint(keys) and (job := self._runner.job_tagged(tag)):
                self._journal.adopt(tag, job)
        for job, keys in reversed(self._journal.jobs.items()):
            if not lacking.isdisjoint(keys) and self._is_open(job):
                found[job], lacking = keys, lacking.difference(keys)
        return found

    def _is_open(self, job: str) -> bool:
        state = self._runner.state_of(job)
        if state is JobState.UNKNOWN and self._journal.durable:
            raise Refusal(
                f"Job {job} holds circuits of this call, and the service does not know it. Nothing was submitted. "
                f"To collect it, use the account and instance that sent it. {self._journal.how_to_abandon(job)}"
            )
        return state in (JobState.WAITING, JobState.DONE)

    @property
    def job_ids(self) -> list[str]:
        """The jobs that gave its readings, in the order in which they were sent. One that was sent again gave none."""
        found, left = [], set(self.keys)
        for job, keys in reversed(self._journal.jobs.items()):
            found += [job] * (not left.isdisjoint(keys))
            left.difference_update(keys)
            if not left:
                break
        return found[::-1]

    @functools.cached_property
    def unpaid(self) -> list[Circuit]:
        """The circuits that must still be submitted. Those of a job that is waiting or done are paid for."""
        keys = self.lacking.difference(*self.open_jobs.values())
        return [circuit for circuit, key in zip(self.batch.circuits, self.keys) if key in keys]

    def _keeps_counts(self, source: RowCopy) -> bool:
        row, durable = self.batch.tables[source.table].rows[source.row], self._journal.durable
        wanted = self._detailed or row.calibrates if durable else self._detailed and len(row.words) > 1
        return row.sampled or (
            wanted and (self._runner.gives_counts or (durable and self._runner.counts_for_journal and row.shots > 0))
        )

    def _prepare_journal(self, missing: list[Missing]) -> None:
        """Write the plan and check for room, since a file that cannot be written must fail before any shot is spent."""
        lines = sum(_BYTES_PER_CIRCUIT + _BYTES_PER_WORD * len(each.circuit.words) for each in missing)
        counted = (each.circuit for each in missing if each.flips is not None)
        counts = sum(packed_size(circuit.shots, len(basis_of(circuit.words))) for circuit in counted)
        # The plan's Clifford circuits are written again with the results.
        self._journal.check_room(lines + (2 * self._notes.nbytes if self._notes else 0), counts)
        self._notes.write() if self._notes else self._journal.append([])

    @contextlib.contextmanager
    def _sending(
        self, meter: Meter, turns: Turns, progress: bool | None
    ) -> Iterator[tuple[list[Circuit], RoundLedger, np.random.Generator]]:
        """What a runner needs for the lacking circuits."""
        missing = [
            Missing(circuit, key, source.flips if self._keeps_counts(source) else None)
            for circuit, key, source in zip(self.batch.circuits, self.keys, self.batch.sources)
            if key in self.lacking
        ]
        self._prepare_journal(missing)
        index_of = {each.key: index for index, each in enumerate(missing)}
        jobs = {job: [index_of.pop(key, None) for key in keys] for job, keys in self.open_jobs.items()}
        with progress_bar(progress, len(self.keys), "circuit", initial=len(self.keys) - len(missing)) as bar:
            ledger = RoundLedger(missing, jobs, self._journal, self._runner, meter, turns, bar)
            yield [each.circuit for each in missing], ledger, np.random.default_rng([*self._seed, len(missing)])

    def submit(self, meter: Meter, turns: Turns, progress: bool | None) -> list[str]:
        """Send what ``run`` would, wait for nothing, and return the ids of all jobs that are still to be collected."""
        if not self.unpaid:
            return [*reversed(self.open_jobs)]
        with self._sending(meter, turns, progress) as arguments:
            return [*reversed(self.open_jobs), *self._runner.submit(*arguments)]

    def _replayed(self, stored: list[list[list[float]]]) -> list[list[np.ndarray]]:
        try:
            tables = (zip(table.rows, rows, strict=True) for table, rows in zip(self.batch.tables, stored, strict=True))
            return [[np.array(m, float).reshape(row.copies, len(row.words)) for row, m in rows] for rows in tables]
        except (ValueError, TypeError):
            raise self._journal.refusal("holds readings that do not fit their plan") from None

    def _counts(self, keys: list[str], needed: bool) -> list[Counts]:
        try:
            return [found for key in keys if (found := self._journal.counts(key))]
        except Refusal:
            if needed:
                raise
            return []  # means need no counts, so a call goes on if their file is gone

    def _note(self, notes: Notes, means: list[list[np.ndarray]]) -> None:
        """Keep the round whole, and where its counts belong. A kill may have left either without the other."""
        counted = {key: [*each[:3]] for key, each in zip(self.keys, self.batch.sources) if self._keeps_counts(each)}
        is_new, name = self._finished is None, f"counts {self._name}"
        if is_new or (notes.get(name) is None and any(map(self._journal.has_counts, counted))):
            if counted:
                notes.recall(name, lambda: counted)
            notes.recall(f"readings {self._name}", lambda: [[row.tolist() for row in table] for table in means])
            notes.write()

    def run(self, meter: Meter, turns: Turns, progress: bool | None) -> list[Readings]:
        """Run the lacking circuits, and return the readings of each table."""
        if self.lacking:
            with self._sending(meter, turns, progress) as arguments:
                self._runner.run(*arguments)
        readings = self.readings()
        if self._notes:
            self._note(self._notes, [[row.means for row in table] for table in readings])
        return readings

    def readings(self) -> list[Readings]:
        """The readings of each table, once the journal holds them all. It writes nothing."""
        batch, notes, keys = self.batch, self._notes, collections.defaultdict[tuple[int, int], list[str]](list)
        if self._finished is not None:
            means = self._replayed(self._finished)
        else:
            means = batch.means_by_row([self._journal.readings[key] for key in self.keys])
        for key, source in zip(self.keys, batch.sources):
            keys[source.table, source.row].append(key)

        def reading(table: int, row: int) -> Reading:
            place = (f"{notes.name} readings {self._name}", table, row) if notes else None
            counts = functools.partial(self._counts, keys[table, row], batch.tables[table].rows[row].sampled)
            return Reading(means[table][row], place, counts)

        return [[reading(table, row) for row in range(len(rows))] for table, rows in enumerate(means)]
