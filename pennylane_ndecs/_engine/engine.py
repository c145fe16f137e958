"""Carry calls out on one noisy device: run them, submit them, or answer them from the journal."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._errors import Refusal
from .._journal import MemoryJournal
from .._lowering import families_of
from .._progress import watching
from .._protocols import Calibration
from .._runners import Batch, JobState
from .._template import Readings
from .answers import Reply
from .dispatch import Dispatch, Receipt
from .ledger import Outlet
from .notices import Notices
from .planner import Occasion, Planned
from .price import Price, price_of
from .reanalysis import reanalysed
from .records import Record, write_record
from .register import Entry, Register
from .request import JACOBIANS, VALUES, Request
from .runs import note_runs, placed_calibration
from .turns import Turns

REPLAYED = (
    "This is a replay of readings in the journal. A change to the noisy device since then cannot be detected, "
    "so give another journal to measure anew."
)


class Ticket(NamedTuple):
    """A call that was submitted.

    Attributes:
        repeat: as in ``Occasion``.
        journal: holds its jobs.
    """

    job_ids: tuple[str, ...]
    repeat: int
    journal: MemoryJournal | None


class Engine:
    """Runs the calls of one device, whose threads take turns."""

    def __init__(self, register: Register) -> None:
        self.options, self.notices, self._turns = register.options, Notices(), Turns()
        self._register, self._runner, self._journal = register, register.runner, register.journal

    @property
    def has_archive(self) -> bool:
        """Whether the journal has parts in an earlier format."""
        return bool(self._journal and self._journal.earlier)

    def clear_calibrations(self) -> None:
        with self._turns.taken(None):
            self._register.store.clear()

    def _clear(
        self, planned: Planned, entry: Entry | None, dispatch: Dispatch, number: int, told: list[str]
    ) -> list[str]:
        """Before a round spends: check the limit, and warn. Faults join ``told``; returns warnings that pass."""
        passing = [REPLAYED] if dispatch.replays and not planned.detects_changes else []
        if unpaid := dispatch.unpaid(self._runner):
            if number == 0:
                self._register.meter.check(self._register.most_shots(planned.call, unpaid))
            told.extend(self._register.faults(planned))
            passing.extend(self._register.cautions())
            self.notices.issue(told + passing)
            if entry and not entry.notes.journal.durable:
                self._register.unfinished[entry.notes.name] = entry.notes.journal
        return passing

    def _outlet(self, request: Request, detailed: bool) -> Outlet:
        return Outlet(
            self._runner, self._register.meter, self._turns, self.options.progress, request.wanted == VALUES, detailed
        )

    def _carry_out(self, occasion: Occasion, entry: Entry | None, told: list[str], detailed: bool) -> Record:
        planned, request = self._register.plan(occasion, entry), occasion.request
        dispatches, passing = list[Dispatch](), list[str]()  # warnings about this run alone, which are not recorded
        told += planned.notices

        def run(batch: Batch, number: int) -> tuple[list[Readings], list[list[Receipt]]]:
            dispatches.append(dispatch := planned.dispatch(batch, number))
            passing.extend(self._clear(planned, entry, dispatch, number, told))
            return dispatch.run(self._outlet(request, detailed), (*planned.call.seed, number)), dispatch.receipts()

        reply = planned.call.finish(run, detailed or self._journal is not None).warned(told)
        calibrations = {
            task.key: self._register.store.dated(task.key, found, planned.time) if found.cliffords else None
            for task in planned.call.tasks
            if task.keeps_calibration and (found := placed_calibration(task))
        }
        if entry and not entry.notes.journal.durable:
            self._register.unfinished.pop(entry.notes.name, None)
        elif entry and dispatches and (planned.always_recorded or any(each.has_run for each in dispatches)):
            if planned.always_recorded and request.wanted == VALUES:
                note_runs(entry.notes, self._runner.identity([]).text, request, planned.call.tasks, reply)
            write_record(entry.notes, request, Record(reply, calibrations))
        return Record(reply.warned(passing), calibrations)

    def run(self, tapes: Sequence[Any], wanted: str, detailed: bool = False, ticket: Ticket | None = None) -> Reply:
        """Answer lowered tapes, from the journal if it has their results. ``detailed`` is as in ``Task``.

        With a ``ticket`` it is the call that was submitted, however often the same has been made since.
        """
        request = Request(families_of(tapes), wanted)
        with self._turns.taken(request.content):
            if self._journal:
                self._journal.catch_up()
            occasion, told = self._register.occasion(request, {})
            occasion = occasion._replace(repeat=ticket.repeat) if ticket else occasion
            if (entry := self._register.entry(occasion, ticket.journal if ticket else None)) and entry.record:
                reply, calibrations = entry.record
                reply = reply.warned([] if entry.detects_changes else [REPLAYED])
            else:
                reply, calibrations = self._carry_out(occasion, entry, told, detailed)
            for key, kept in calibrations.items():
                self._register.store.put(key, kept)
            self._register.finished[request.content] = max(
                self._register.finished[request.content], occasion.repeat + 1
            )
            self.notices.issue(reply.warnings)
        return reply

    def submit(self, tapes: Sequence[Any]) -> Ticket | None:
        """Send the first round of what ``run`` would, unless that is done. None where no job outlives a call."""
        if not self._runner.fetches_jobs:
            return None
        request = Request(families_of(tapes), VALUES)
        with self._turns.taken(request.content):
            if self._journal:
                self._journal.catch_up()
            occasion, told = self._register.occasion(request, {})
            entry, jobs = self._register.entry(occasion), list[str]()
            if entry and not entry.record:
                planned = self._register.plan(occasion, entry)
                dispatch = planned.dispatch(planned.call.first, 0)
                self._clear(planned, entry, dispatch, 0, told + list(planned.notices))
                before, jobs = set(entry.notes.journal.jobs), list(dispatch.open_jobs(self._runner))[::-1]
                dispatch.submit(self._outlet(request, True), (*planned.call.seed, 0))
                new = (
                    job
                    for job, keys in entry.notes.journal.jobs.items()
                    if job not in before and keys[0] in dispatch.keys
                )
                jobs += new
        return Ticket(tuple(jobs), occasion.repeat, entry.notes.journal if entry else None)

    def is_waiting(self, job_id: str) -> bool:
        return self._runner.state_of(job_id) is JobState.WAITING

    def cancel(self, job_id: str) -> None:
        self._runner.cancel(job_id)

    def reanalyse(self, tapes: Sequence[Any]) -> Reply:
        if self._journal is None:
            raise Refusal("reanalyze reads the estimator's journal, and it has none. Run the circuit with journal=.")
        with self._turns.taken(None), watching(self.options.progress, "fitting"):
            self._journal.refresh()
            return reanalysed(self._journal, self._runner.identity([]).text, families_of(tapes), self.options)

    def price(self, tapes: Sequence[Any], gradient: bool) -> Price:
        """Of the next call, with the backward pass after it if ``gradient``."""
        families, expected = families_of(tapes), dict[str, Calibration]()
        priced = functools.partial(price_of, self._register, self.notices, expected)
        with self._turns.taken(None):
            forward = priced(Request(families, VALUES), 0)
            return forward.followed_by(priced(Request(families, JACOBIANS), forward.shots)) if gradient else forward
