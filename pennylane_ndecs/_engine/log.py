"""The log of an estimator's calls: name each, find what the journal holds of it, and record it when it has finished."""

import collections
import contextlib
import copy
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import filelock

from .._backends import Identity
from .._circuit import Size
from .._errors import Refusal
from .._journal import Journal, MemoryJournal, Notes, UnfinishedCall
from .._protocols import Outcome
from .answers import Reply
from .attempts import Attempt, NotedAttempt, notes_of_attempts
from .naming import hashed, name_of_call
from .ownership import claim
from .planning import Plan, plan_call, resumed, tasks_of
from .records import Record, note_record, read_record
from .request import VALUES, NamedCall, Request
from .reuse import Reuse, note_members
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
    """A call that was submitted: its jobs, its ``repeat`` as in ``NamedCall``, and the journal that holds them.

    While the ``hold`` exists, no other estimator takes the jobs for its own.
    """

    job_ids: tuple[str, ...]
    repeat: int
    journal: MemoryJournal | None
    hold: object = None


def _file_of(call: NamedCall) -> UnfinishedCall | None:
    journal = call.notes and call.notes.journal
    return journal if isinstance(journal, UnfinishedCall) else None


class CallLog:
    """Owns the journal, and what is known of calls without one.

    Attributes:
        finished: the number of completed calls, by the hash of their circuits.
    """

    def __init__(self, setup: Setup, journal: Journal | None, archive: Archive | None) -> None:
        self._setup, self.journal, self.archive = setup, journal, archive
        self.finished: collections.Counter[int] = collections.Counter()
        self._unfinished: dict[str, MemoryJournal] = {}  # without a journal: calls that have begun to spend
        self._reuse = Reuse(journal) if journal else None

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
            caution = f"The noisy device has shots={shots.total_shots}, which {overrider} overrides. Set only one."
            return None, [] if self._setup.runner.has_default_shots else [caution]
        if shots.has_partitioned_shots:
            raise Refusal(f"The noisy device has the shot vector shots={list(shots)}. Set that on the QNode instead.")
        return shots.total_shots, []

    def unrecorded(self, request: Request) -> NamedCall:
        """A request as the next call, without anything that a journal may hold of it."""
        setup, (shots, cautions) = self._setup, self._own_shots(request)
        traits = setup.traits_for(request.probes(setup.relabelled))
        return NamedCall(request, traits, self.finished[request.content], shots, (*cautions, *setup.runner.cautions()))

    def name(self, request: Request, ticket: Ticket | None = None) -> NamedCall:
        """Name a request. With a ``ticket`` it is the call that was submitted, however often it was made since."""
        setup, call, probes = self._setup, self.unrecorded(request), request.probes(self._setup.relabelled)
        if ticket:
            call = call._replace(repeat=ticket.repeat)
        if self.journal:
            return self._in_journal(call, setup.runner.identity(probes), self.journal)
        if setup.runner.fetches_jobs or self._pays_for(call):
            return self._without_journal(call, setup.runner.identity(probes), ticket)
        return call

    def _pays_for(self, call: NamedCall) -> bool:
        """Whether the call takes shots on a paid device."""
        options, runner = self._setup.options, self._setup.runner
        asked = (options.shot_budget, options.gradient_budget, options.precision, options.shot_range, call.shots)
        has_shots = any(asked) or any(family.shots for family in call.request.families)
        return runner.is_paid and (has_shots or not runner.has_exact_values())

    def _without_journal(self, call: NamedCall, identity: Identity, ticket: Ticket | None) -> NamedCall:
        """The call with the notes of an equal one that has not finished, however often it had been made before."""
        name = hashed([name_of_call(self._setup, call._replace(repeat=0), identity), identity.attributes])
        journal = (ticket and ticket.journal) or self._unfinished.get(name)
        if journal is None:
            journal = UnfinishedCall.named(name) if self._setup.runner.is_paid else MemoryJournal()
        journal.refresh()
        notes = Notes(journal, name)
        return call._replace(notes=notes, repeat=notes.recall("repeat", lambda: call.repeat))

    def _in_journal(self, call: NamedCall, identity: Identity, journal: Journal) -> NamedCall:
        journal.refresh()
        call, setup = call._replace(detects_changes=identity.detects_changes), self._setup
        begun = self._begun(setup, call, identity, journal) or self._begun_with_same_frames(call, identity, journal)
        call = begun or call._replace(notes=Notes(journal, name_of_call(setup, call, identity)))
        if call.is_earlier:
            return call
        assert call.notes and self._reuse
        claim(call.notes, setup, identity)
        return self._reuse.applied(setup, call, identity, begun is not None)

    def _begun(self, setup: Setup, call: NamedCall, identity: Identity, journal: MemoryJournal) -> NamedCall | None:
        """The call with its notes if it was begun, under today's name or an earlier release's."""
        notes = Notes(journal, name_of_call(setup, call, identity))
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
        """The call's record, if it has finished before or earlier calls answer all of it."""
        if call.reused and not call.request.families:
            return Record(Reply([], [], 0, 0, Size()), {})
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

    def hold(self, call: NamedCall) -> filelock.BaseFileLock | None:
        """For as long as the result exists, no other estimator takes this call's unfinished jobs for its own."""
        return file.hold() if (file := _file_of(call)) else None

    @contextlib.contextmanager
    def holding(self, call: NamedCall) -> Iterator[None]:
        lock = self.hold(call)
        try:
            yield
        finally:
            if lock:
                lock.release()
            if (file := _file_of(call)) and not file.path.exists():
                file.remove()  # the lock's own file

    def failures(self, call: NamedCall) -> list[str]:
        """A warning if the call could not keep its file."""
        return [file.failure] if (file := _file_of(call)) and file.failure else []

    def catch_up(self) -> None:
        """Write what the disk refused before."""
        if self.journal:
            self.journal.catch_up()

    def finish(self, call: NamedCall) -> None:
        content = (call.whole or call.request).content
        self.finished[content] = max(self.finished[content], call.repeat + 1)
        if call.notes and self._reuse:
            self._reuse.use(call.notes)
            if call.reused and call.notes.has_unwritten:
                call.notes.write()

    def begin(self, call: NamedCall) -> None:
        """Note that a call is about to spend, so that the same call collects its jobs after a failure."""
        if call.notes and not call.notes.journal.durable:
            self._unfinished[call.notes.name] = call.notes.journal
        elif call.notes and self._reuse:
            self._reuse.use(call.notes)

    def record(self, plan: Plan, outcomes: Mapping[int, Outcome], record: Record, ran: bool) -> None:
        """Write a finished call's results, unless it is an earlier release's and ``ran`` no circuit."""
        request, notes, archived = plan.attempt.call.request, plan.attempt.call.notes, plan.attempt.archived
        if notes and not notes.journal.durable:
            self._unfinished.pop(notes.name, None)
            if isinstance(notes.journal, UnfinishedCall):
                notes.journal.remove()
        elif notes and outcomes and (ran or not archived):
            if request.wanted == VALUES and not archived:
                note_runs(notes, plan, outcomes, record.reply)
            if not (archived or plan.attempt.call.is_earlier):
                note_members(notes, self._setup, plan.attempt.call)
            note_record(notes, request, record)
            notes.write()
