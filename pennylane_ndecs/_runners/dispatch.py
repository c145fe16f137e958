"""Flatten plans into device circuits, run those that the journal lacks, and sort the readings back."""

import hashlib
from collections.abc import Sequence

import numpy as np
from pennylane.exceptions import DeviceError
from tqdm.auto import tqdm

from .._template import Plan, Readings
from .base import Circuit, Runner
from .journal import Journal
from .twirling import twirl

_QUIET_SECONDS = 2.0


class Batch:
    """The circuits of some plans, interleaved so that slow drift falls on targets and Cliffords alike."""

    def __init__(self, plans: Sequence[Plan], most_shots: int, frames: np.random.Generator | None) -> None:
        """``frames`` is the stream to twirl with, or None for no twirling."""
        circuits, times = [], []
        self._rows: list[list[tuple[int, np.ndarray | int, list[int]]]] = []
        turn = 0
        for plan in plans:
            turn += not plan.joins
            layout, angles, signs = twirl(plan, frames) if frames and plan.rows else (plan.layout, None, None)
            self._rows.append([])
            done = 0
            for place, row in enumerate(plan.rows):
                count = max(1, -(-row.shots // most_shots))
                pieces = [(row.shots + piece) // count for piece in range(count)]
                for copy in range(row.copies):
                    own = row.angles if angles is None else angles[done + copy]
                    circuits += [Circuit(layout, own, row.words, shots) for shots in pieces]
                    times += [(turn, (copy + row.when) / row.copies)] * count
                self._rows[-1].append((row.copies, 1 if signs is None else signs[place], pieces))
                done += row.copies
        self._order = sorted(range(len(times)), key=times.__getitem__)
        self.circuits = [circuits[index] for index in self._order]
        self.shots = sum(circuit.shots for circuit in circuits)

    def readings(self, means: Sequence[np.ndarray]) -> list[Readings]:
        """Each plan's readings, from the means of ``circuits``."""
        stream = (means[place] for place in np.argsort(self._order))

        def merged(pieces: list[int]) -> np.ndarray:
            return next(stream) if len(pieces) == 1 else np.average([next(stream) for _ in pieces], 0, pieces)

        return [
            [signs * np.array([merged(pieces) for _ in range(copies)]) for copies, signs, pieces in rows]
            for rows in self._rows
        ]


class _Ledger:
    def __init__(self, circuits: list[Circuit], keys: list[str], journal: Journal | None, bar: tqdm) -> None:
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


def _keys(circuits: list[Circuit], context: str) -> list[str]:
    # Angles are rounded so that a last digit, which may differ between machines, does not cost a rerun.
    texts = (
        repr((context, i, c.layout.digest, (c.angles.round(10) + 0.0).tolist(), c[2:])) for i, c in enumerate(circuits)
    )
    return [hashlib.sha256(text.encode()).hexdigest()[:32] for text in texts]


def dispatch(batch: Batch, runner: Runner, progress: bool | None, seed: tuple[int, ...]) -> list[Readings]:
    """Run a batch. ``seed`` tells it from any other batch of the same circuits."""
    circuits, journal = batch.circuits, runner.journal
    keys = _keys(circuits, repr((runner.identity(), seed))) if journal else [""] * len(circuits)
    means = {index: journal.readings[key] for index, key in enumerate(keys) if journal and key in journal.readings}
    missing = [index for index in range(len(circuits)) if index not in means]
    if missing:
        if journal:
            journal.append([])  # a file that cannot be written must fail before any shot is spent
        hidden = None if progress is None else not progress
        delay = 0.0 if progress else _QUIET_SECONDS
        with tqdm(
            total=len(circuits), initial=len(means), unit="circuit", disable=hidden, delay=delay, leave=False
        ) as bar:
            ledger = _Ledger([circuits[i] for i in missing], [keys[i] for i in missing], journal, bar)
            runner.run([circuits[i] for i in missing], ledger, np.random.default_rng([*seed, len(missing)]))
        means.update({index: ledger.means[place] for place, index in enumerate(missing)})
    return batch.readings([means[index] for index in range(len(circuits))])
