"""Run those circuits of a batch that the journal lacks, and keep their readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError

from .._progress import progress_bar
from .._template import Readings
from .base import Circuit, Runner
from .batch import Batch
from .journal import Journal, Notes, digest
from .meter import Meter

# Angles are rounded to this many decimals in a key, so that a last digit, which may differ between machines, does not
# cost a rerun.
_DECIMALS = 10


class _Ledger:
    def __init__(
        self, circuits: list[Circuit], keys: list[str], journal: Journal | None, bar: Any, meter: Meter
    ) -> None:
        self._meter = meter
        self._circuits, self._keys, self._journal, self._bar = circuits, keys, journal, bar
        self.durable, self.watched = journal is not None, not bar.disable
        self.means: dict[int, np.ndarray] = {}

    def deliver(self, indices: Sequence[int], means: Sequence[np.ndarray]) -> None:
        for index, values in zip(indices, means, strict=True):
            if values.shape != (len(self._circuits[index].words),) or not np.isfinite(values).all():
                raise DeviceError(f"The noisy device returned {values}, not one finite value for each Pauli word.")
            self.means[index] = values
        if self._journal:
            self._journal.append([{"reading": self._keys[i], "means": self.means[i].tolist()} for i in indices])
        self._bar.update(len(means))

    def submitted(self, indices: Sequence[int], job_id: str) -> None:
        if self._journal:
            self._journal.append([{"job": job_id, "circuits": [self._keys[index] for index in indices]}])

    def open_jobs(self) -> dict[str, list[int | None]]:
        index_of = {key: index for index, key in enumerate(self._keys)}
        jobs = self._journal.jobs.items() if self._journal else ()
        return {job: [index_of.get(key) for key in keys] for job, keys in jobs if not index_of.keys().isdisjoint(keys)}

    def charge(self, indices: Sequence[int]) -> None:
        self._meter.charge(sum(self._circuits[index].shots for index in indices))

    def show(self, status: str) -> None:
        self._bar.set_postfix_str(status)


def rounded(angles: np.ndarray) -> np.ndarray:
    return angles.round(_DECIMALS) + 0.0  # the sum turns -0.0 into 0.0


class Dispatch:
    """One round of a call on its way to the device, beside what the journal holds of it.

    Args:
        context: tells the round from any other of the same circuits.
        notes: where a finished round is kept whole, so that its replay does not depend on how it was twirled or packed.
    """

    def __init__(self, batch: Batch, journal: Journal | None, context: str, notes: Notes | None = None) -> None:
        self.batch, self._journal, self._notes = batch, journal, notes
        self._keys, self._name = [""] * len(batch.circuits), ""
        if journal:
            journal.refresh()
            self._keys = [
                digest((context, index, layout.digest, rounded(angles).tolist(), (words, shots)))
                for index, (layout, angles, words, shots) in enumerate(batch.circuits)
            ]
        if notes:
            rows = [
                (plan.layout.digest, rounded(row.angles).tolist(), *row[1:4])
                for plan in batch.plans
                for row in plan.rows
            ]
            self._name = f"readings {digest((context, rows))}"
        self._finished = notes.get(self._name) if notes else None

    @property
    def replays(self) -> bool:
        """Whether any of its readings come from the file."""
        readings = self._journal.readings if self._journal else {}
        return self._finished is not None or any(key in readings for key in self._keys)

    def unpaid(self, fetches_jobs: bool) -> list[Circuit]:
        """The circuits that must still be submitted. Those of a job that can be fetched are paid for."""
        if not self._journal or self._finished is not None:
            return self.batch.circuits if self._finished is None else []
        submitted = {key for keys in self._journal.jobs.values() for key in keys} if fetches_jobs else set()
        return [
            c
            for c, key in zip(self.batch.circuits, self._keys)
            if key not in self._journal.readings and key not in submitted
        ]

    def _replayed(self) -> list[Readings]:
        assert self._journal is not None and self._finished is not None
        try:
            return [
                [
                    np.array(means, float).reshape(row.copies, len(row.words))
                    for row, means in zip(plan.rows, own, strict=True)
                ]
                for plan, own in zip(self.batch.plans, self._finished, strict=True)
            ]
        except (ValueError, TypeError):
            raise self._journal.refusal("holds readings that do not fit their plan") from None

    def run(self, runner: Runner, meter: Meter, progress: bool | None, seed: tuple[int, ...]) -> list[Readings]:
        """The readings of each plan. ``seed`` is for a simulator's shot noise."""
        if self._finished is not None:
            return self._replayed()
        circuits, keys, journal = self.batch.circuits, self._keys, self._journal
        means = {index: journal.readings[key] for index, key in enumerate(keys) if journal and key in journal.readings}
        missing = [index for index in range(len(circuits)) if index not in means]
        if journal:
            journal.unclaimed.difference_update(keys)
        if missing:
            # A file that cannot be written must fail before any shot is spent.
            if journal:
                self._notes.write() if self._notes else journal.append([])
            with progress_bar(progress, len(circuits), "circuit", initial=len(means)) as bar:
                ledger = _Ledger([circuits[i] for i in missing], [keys[i] for i in missing], journal, bar, meter)
                runner.run([circuits[i] for i in missing], ledger, np.random.default_rng([*seed, len(missing)]))
            means.update({index: ledger.means[place] for place, index in enumerate(missing)})
        readings = self.batch.readings([means[index] for index in range(len(circuits))])
        if self._notes:
            self._notes.recall(self._name, lambda: [[row.tolist() for row in plan] for plan in readings])
            self._notes.write()
        return readings
