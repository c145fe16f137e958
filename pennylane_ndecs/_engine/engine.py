"""Carry calls out on one noisy device, and keep what lasts from one to the next."""

import collections
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from .._errors import Refusal
from .._journal import Journal, MemoryJournal, Notes
from .._lowering import families_of
from .._progress import watching
from .._protocols import Calibration
from .._runners import Batch, Circuit, JobState, Meter, runner_for
from .._template import Layout, Readings, Size, digest
from .answers import Reply
from .call import Call
from .dispatch import Dispatch, Receipt
from .ledger import Outlet
from .notices import Notices
from .options import Options
from .planner import Occasion, Planned, Planner
from .price import Outlook, Price, outlook_of
from .reanalysis import reanalysed
from .records import Record, read_record, write_record
from .request import SLOPES, VALUES, Request
from .runs import note_runs, placed_calibration
from .store import CalibrationStore
from .turns import Turns

REPLAYED = (
    "This is a replay of readings in the journal. A change to the noisy device since then cannot be detected, "
    "so give another journal to measure anew."
)


class Archive(Protocol):
    """The calls in those parts of a journal that earlier releases wrote."""

    def find(self, occasion: Occasion) -> Planned | None:
        """The call as that release planned it, if it did."""

    def cautions(self) -> list[str]:
        """What the user must be told before a shot is spent."""


class _Entry(NamedTuple):
    """A call in the journal: its notes, its record if it has finished, and the same as in ``Planned``."""

    notes: Notes
    record: Record | None
    detects_changes: bool


class Ticket(NamedTuple):
    """A call that was submitted.

    Attributes:
        repeat: as in ``Occasion``.
        journal: holds its jobs.
    """

    job_ids: tuple[str, ...]
    repeat: int
    journal: MemoryJournal | None


def check_enough_wires(needed: int, device: Any) -> None:
    if device.wires is not None and len(device.wires) < needed:
        raise Refusal(f"The noisy device has too few wires: it has {len(device.wires)}, and {needed} are needed.")


def _relabelled(device: Any, wires: Any, layout: Layout) -> Layout:
    """Wires keep their labels if the noisy device has them all, and are matched by position if not."""
    check_enough_wires(len(layout.labels), device)
    declared = list(wires or layout.labels)
    if device.wires is None or set(declared) <= set(device.wires):
        return layout
    position = dict(zip(declared, device.wires))
    return Layout(tuple(position[label] for label in layout.labels), layout.gates)


class Engine:
    """Runs the calls of one device.

    Args:
        emulated: whether the device is our emulator.
        archive_of: opens the parts of a journal that are not in the present format.
    """

    def __init__(
        self,
        noisy_device: Any,
        options: Options,
        wires: Any,
        entropy: int,
        emulated: bool,
        archive_of: Callable[[Journal, Planner], Archive],
    ) -> None:
        self.options, self.notices, self._store = options, Notices(), CalibrationStore()
        self._runner = runner_for(
            noisy_device, options.twirls, False if options.protocol == "paper" else options.optimize
        )
        relabel = functools.partial(_relabelled, noisy_device, wires)
        self._planner = Planner(self._runner, options, entropy, relabel, emulated)
        self._journal = None if options.journal is None else Journal(options.journal)
        self._archive = None if self._journal is None else archive_of(self._journal, self._planner)
        self._meter, self._turns = Meter(options.shot_limit), Turns()
        self._finished: collections.Counter[int] = collections.Counter()
        # Without a journal, the calls on a service that have begun to spend and not finished, by name.
        self._unfinished: dict[str, MemoryJournal] = {}

    @property
    def has_archive(self) -> bool:
        """Whether the journal has parts in an earlier format."""
        return bool(self._journal and self._journal.earlier)

    def clear_calibrations(self) -> None:
        with self._turns.taken(None):
            self._store.clear()

    def _overrider(self, request: Request) -> str | None:
        """What takes the place of shots that are set on the noisy device, if anything does."""
        if self.options.shot_budget or self.options.precision:
            return "shot_budget" if self.options.shot_budget else "precision"
        others = {family.shots for family in request.families} - {None, self._runner.device.shots.total_shots}
        return "the QNode" if others else None

    def _occasion(self, request: Request, expected: Mapping[str, Calibration]) -> tuple[Occasion, list[str]]:
        """With what the user must be told before the call spends. ``expected`` overrides the kept calibrations."""
        shots, told = self._runner.device.shots, list[str]()
        if shots and (overrider := self._overrider(request)):
            told.append(f"The noisy device has shots={shots.total_shots}, which {overrider} overrides. Set only one.")
        elif shots.has_partitioned_shots:
            raise Refusal(f"The noisy device has the shot vector shots={list(shots)}. Set that on the QNode instead.")

        def kept(key: str, now: float) -> Calibration | None:
            return expected.get(key) or self._store.get(key, now)

        return Occasion(
            request, self._finished[request.content], None if told else shots.total_shots, kept
        ), told + self._runner.cautions()

    def _plan(self, occasion: Occasion, entry: _Entry | None) -> Planned:
        planner = self._planner
        if entry is None:
            return planner.without_journal(occasion)
        planned = planner.resumed(entry.notes, functools.partial(planner.noted, occasion))
        if planned is None and self._archive and (archived := self._archive.find(occasion)):
            return archived
        return (planned or planner.begun(occasion, entry.notes))._replace(detects_changes=entry.detects_changes)

    def _faults(self, planned: Planned) -> list[str]:
        if faults := ", ".join(fault for layout in planned.call.layouts for fault in self._runner.faults(layout)):
            return [f"The layout that was asked for uses broken parts: {faults}. Choose another, or give none."]
        return []

    def _cautions(self) -> list[str]:
        return self._archive.cautions() if self._archive else []

    def _entry(self, occasion: Occasion, journal: MemoryJournal | None = None) -> _Entry | None:
        if self._journal is None and not self._runner.fetches_jobs:
            return None
        request, identity = occasion.request, self._runner.identity(occasion.request.probes(self._planner.relabel))
        device = (identity.text, self.options.of_experiment(), self._planner.seed, occasion.shots)
        name = digest((device, request.content, request.weights, request.barriers, request.parameters, occasion.repeat))
        journal = journal or self._journal or self._unfinished.get(f"call {name}") or MemoryJournal()
        journal.refresh()
        notes = Notes(journal, f"call {name}")
        return _Entry(notes, read_record(notes, request), identity.detects_changes or not journal.durable)

    def _most_shots(self, call: Call, unpaid: list[Circuit]) -> int:
        """The most that a call could still take, given the circuits of its first round that are not paid for."""
        return self._runner.executions(unpaid) + call.most_shots - sum(plan.shots for plan in call.first.plans)

    def _clear(
        self, planned: Planned, entry: _Entry | None, dispatch: Dispatch, number: int, told: list[str]
    ) -> list[str]:
        """Before a round spends: check the limit, and warn. Faults join ``told``; returns warnings that pass."""
        passing = [REPLAYED] if dispatch.replays and not planned.detects_changes else []
        if unpaid := dispatch.unpaid(self._runner):
            if number == 0:
                self._meter.check(self._most_shots(planned.call, unpaid))
            told.extend(self._faults(planned))
            passing.extend(self._cautions())
            self.notices.issue(told + passing)
            if entry and not entry.notes.journal.durable:
                self._unfinished[entry.notes.name] = entry.notes.journal
        return passing

    def _outlet(self, request: Request, detailed: bool) -> Outlet:
        return Outlet(self._runner, self._meter, self._turns, self.options.progress, request.wanted == VALUES, detailed)

    def _carry_out(self, occasion: Occasion, entry: _Entry | None, told: list[str], detailed: bool) -> Record:
        planned, request = self._plan(occasion, entry), occasion.request
        dispatches, passing = list[Dispatch](), list[str]()  # warnings about this run alone, which are not recorded
        told += planned.notices

        def run(batch: Batch, number: int) -> tuple[list[Readings], list[list[Receipt]]]:
            dispatches.append(dispatch := planned.dispatch(batch, number))
            passing.extend(self._clear(planned, entry, dispatch, number, told))
            return dispatch.run(self._outlet(request, detailed), (*planned.call.seed, number)), dispatch.receipts()

        reply = planned.call.finish(run, detailed or self._journal is not None).warned(told)
        calibrations = {
            task.key: self._store.dated(task.key, found, planned.time) if found.cliffords else None
            for task in planned.call.tasks
            if task.keeps_calibration and (found := placed_calibration(task))
        }
        if entry and not entry.notes.journal.durable:
            self._unfinished.pop(entry.notes.name, None)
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
            occasion, told = self._occasion(request, {})
            occasion = occasion._replace(repeat=ticket.repeat) if ticket else occasion
            if (entry := self._entry(occasion, ticket.journal if ticket else None)) and entry.record:
                reply, calibrations = entry.record
                reply = reply.warned([] if entry.detects_changes else [REPLAYED])
            else:
                reply, calibrations = self._carry_out(occasion, entry, told, detailed)
            for key, kept in calibrations.items():
                self._store.put(key, kept)
            self._finished[request.content] = max(self._finished[request.content], occasion.repeat + 1)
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
            occasion, told = self._occasion(request, {})
            entry, jobs = self._entry(occasion), list[str]()
            if entry and not entry.record:
                planned = self._plan(occasion, entry)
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

    def _lighter(self, call: Call) -> Size | None:
        if self._runner.optimizes or self.options.protocol == "paper":
            return None
        rewriting, families = (
            runner_for(self._runner.device, 0, True),
            [task.family for task in call.tasks if task.plans],
        )
        size = call.size_among(rewriting.compile(self._planner.relabel(f.written), f.words).layout for f in families)
        return size if size.two_qubit_gates < call.size.two_qubit_gates else None

    def _price(self, request: Request, expected: dict[str, Calibration], earlier: int) -> Price:
        """Of one pass, after ``earlier`` shots. The calibrations that it will leave are put in ``expected``."""
        (occasion, told), runner = self._occasion(request, expected), self._runner
        if (entry := self._entry(occasion)) and (record := entry.record):
            expected.update({key: kept.calibration for key, kept in record.calibrations.items() if kept})
            return Price(
                0, 0, record.reply.size, runner.seconds([]), runner.job_count([]), lambda: Outlook(record.reply, None)
            )
        planned = self._plan(occasion, entry)
        call = planned.call
        expected.update(
            {task.key: task.protocol.expected for task in call.tasks if task.protocol and task.keeps_calibration}
        )
        if unpaid := planned.dispatch(call.first, 0).unpaid(runner):
            objection = self._meter.objection(earlier + self._most_shots(call, unpaid))
            self.notices.issue(told + self._faults(planned) + self._cautions() + ([objection] if objection else []))
        cost = len(unpaid), runner.executions(unpaid)
        on_demand = functools.partial(outlook_of, call, runner, *cost), functools.partial(self._lighter, call)
        return Price(*cost, call.size, runner.seconds(unpaid), runner.job_count(unpaid), *on_demand)

    def price(self, tapes: Sequence[Any], gradient: bool) -> Price:
        """Of the next call, with the backward pass after it if ``gradient``."""
        families, expected = families_of(tapes), dict[str, Calibration]()
        with self._turns.taken(None):
            forward = self._price(Request(families, VALUES), expected, 0)
            if not gradient:
                return forward
            return forward.followed_by(self._price(Request(families, SLOPES), expected, forward.shots))
