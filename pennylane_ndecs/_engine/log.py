"""The log of an estimator's calls: name each, find what the journal holds of it, and record it when it has finished."""

import collections
import copy
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from .._errors import Refusal
from .._journal import Journal, MemoryJournal, Notes
from .._protocols import Outcome
from .._runners import Identity
from .attempts import Attempt, NotedAttempt, notes_of_attempts
from .naming import name_of_call
from .planning import Plan, plan_call, resumed, tasks_of
from .records import Record, read_record, write_record
from .request import VALUES, NamedCall, Request
from .runs import note_runs
from .setup import Setup
from .store import CalibrationStore
from .tasks import Task


class Archive(Protocol):
    """Serves old journals: the calls that have other names there, or no results, and must be fitted again."""

    def find(self, setup: Setup, call: NamedCall, calibrations: CalibrationStore) -> Plan | None:
        """The call as an earlier release planned it, if one did."""

    def name_of(self, setup: Setup, call: NamedCall, device: Identity) -> str | None:
        """The name under which an earlier release began the call, if its results are kept as today's are."""

    def attempt_at(self, setup: Setup, call: NamedCall, calibrations: CalibrationStore, notes: Notes) -> Attempt:
        """An attempt at a call that has such a name."""

    def cautions(self) -> list[str]:
        """What the user must be told before a shot is spent."""


class Ticket(NamedTuple):
    """A call that was submitted: its jobs, its ``repeat`` as in ``NamedCall``, and the journal that holds them."""

    job_ids: tuple[str, ...]
    repeat: int
    journal: MemoryJournal | None


class CallLog:
    """Owns the journal, and what is known of calls without one.

    Attributes:
        finished: the number of completed calls, by the hash of their circuits.
    """

    def __init__(self, setup: Setup, journal: Journal | None, archive: Archive | None) -> None:
        self._setup, self.journal, self.archive = setup, journal, archive
        self.finished: collections.Counter[int] = collections.Counter()
        self._unfinished: dict[str, MemoryJournal] = {}  # without a file: calls that have begun to spend on a service

    def beside(self, setup: Setup) -> "CallLog":
        """A log for other options, which shares this one's journal and what it knows of calls."""
        twin = copy.copy(self)
        twin._setup = setup
        return twin

    def _own_shots(self, request: Request) -> tuple[int | None, list[str]]:
        """The shots that are set on the noisy device, or else a warning that something overrides them."""
        options, shots = self._setup.options, self._setup.runner.device.shots
        by_qnode = {family.shots for family in request.families} - {None, shots.total_shots}
        overrider = "shot_budget" if options.shot_budget else "precision" if options.precision else "the QNode"
        if shots and (options.shot_budget or options.precision or by_qnode):
            return None, [f"The noisy device has shots={shots.total_shots}, which {overrider} overrides. Set only one."]
        if shots.has_partitioned_shots:
            raise Refusal(f"The noisy device has the shot vector shots={list(shots)}. Set that on the QNode instead.")
        return shots.total_shots, []

    def name(self, request: Request, ticket: Ticket | None = None) -> NamedCall:
        """Name a request. With a ``ticket`` it is the call that was submitted, however often it was made since."""
        setup, (shots, cautions) = self._setup, self._own_shots(request)
        repeat = ticket.repeat if ticket else self.finished[request.content]
        probes = request.probes(setup.relabelled)
        call = NamedCall(request, setup.traits_for(probes), repeat, shots, (*cautions, *setup.runner.cautions()))
        if self.journal is None and not setup.runner.fetches_jobs:
            return call
        identity = setup.runner.identity(probes)
        name = name_of_call(setup, call, identity.text)
        journal = (ticket and ticket.journal) or self.journal or self._unfinished.get(name) or MemoryJournal()
        journal.refresh()
        call = call._replace(detects_changes=identity.detects_changes or not journal.durable)
        begun = self._begun(setup, call, identity, journal) or self._begun_with_same_frames(call, identity, journal)
        return begun or call._replace(notes=Notes(journal, name))

    def _begun(self, setup: Setup, call: NamedCall, identity: Identity, journal: MemoryJournal) -> NamedCall | None:
        """The call with its notes if it was begun, under today's name or an earlier release's."""
        notes = Notes(journal, name_of_call(setup, call, identity.text))
        if len(notes_of_attempts(notes)) > 1:
            return call._replace(notes=notes)
        name = self.archive.name_of(setup, call, identity) if self.archive else None
        return call._replace(notes=Notes(journal, name), is_earlier=True) if name else None

    def _begun_with_same_frames(self, call: NamedCall, identity: Identity, journal: MemoryJournal) -> NamedCall | None:
        """The call as it was begun with the default ``twirls`` spelt out, or left out, where the two run alike.

        They cannot share a name: a tight limit lowers only the default, and that shows once the call is compiled.
        """
        given, usual = self._setup.options.twirls, call.traits.default_twirls
        if not usual or given not in (None, usual):
            return None
        left_out, spelt_out = (self._setup.with_options(twirls=twirls) for twirls in (None, usual))
        begun = self._begun(left_out if given else spelt_out, call, identity, journal)
        if not (begun and begun.notes):
            return None
        tasks = tasks_of(self._attempt(left_out, begun, CalibrationStore(), notes_of_attempts(begun.notes)[0]))
        return begun if all(task.settings.twirls == usual for task in tasks.values()) else None

    def _attempt(self, setup: Setup, call: NamedCall, calibrations: CalibrationStore, notes: Notes) -> Attempt:
        if self.archive and call.is_earlier:
            return self.archive.attempt_at(setup, call, calibrations, notes)
        return NotedAttempt(setup, call, calibrations, notes)

    def look_up(self, call: NamedCall) -> Record | None:
        """The call's record, if it has finished before."""
        return read_record(call.notes, call.request) if call.notes else None

    def plan(self, call: NamedCall, calibrations: CalibrationStore) -> Plan:
        """Plan a call as it was planned before if it was begun, and otherwise anew."""
        if call.notes is None:
            return plan_call(Attempt(self._setup, call, calibrations))
        *begun, new = notes_of_attempts(call.notes)
        plan = resumed(self._attempt(self._setup, call, calibrations, notes) for notes in begun)
        plan = plan or (self.archive.find(self._setup, call, calibrations) if self.archive else None)
        return plan or plan_call(self._attempt(self._setup, call, calibrations, new))

    def tasks(self, call: NamedCall, calibrations: CalibrationStore) -> Mapping[int, Task]:
        """The tasks that ``plan`` would give. A call that was never begun need only be compiled for them."""
        if call.notes and (self.archive or len(notes_of_attempts(call.notes)) > 1):
            return self.plan(call, calibrations).tasks
        return tasks_of(Attempt(self._setup, call))

    def cautions(self) -> list[str]:
        return self.archive.cautions() if self.archive else []

    def catch_up(self) -> None:
        """Write what the disk refused before."""
        if self.journal:
            self.journal.catch_up()

    def finish(self, call: NamedCall) -> None:
        self.finished[call.request.content] = max(self.finished[call.request.content], call.repeat + 1)

    def begin(self, call: NamedCall) -> None:
        """Note that a call is about to spend, so that the same call collects its jobs after a failure."""
        if call.notes and not call.notes.journal.durable:
            self._unfinished[call.notes.name] = call.notes.journal

    def record(self, plan: Plan, outcomes: Mapping[int, Outcome], record: Record, ran: bool) -> None:
        """Write a finished call's results, unless it is an earlier release's and ``ran`` no circuit."""
        request, notes, archived = plan.attempt.call.request, plan.attempt.call.notes, plan.attempt.archived
        if notes and not notes.journal.durable:
            self._unfinished.pop(notes.name, None)
        elif notes and outcomes and (ran or not archived):
            if request.wanted == VALUES and not archived:
                note_runs(notes, plan, outcomes, record.reply)
            write_record(notes, request, record)
