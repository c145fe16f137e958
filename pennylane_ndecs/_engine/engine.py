"""Carry calls out on one noisy device, and keep what lasts from one to the next."""

import collections
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from .._errors import Refusal
from .._journal import Journal, Notes
from .._lowering import families_of
from .._protocols import Calibration
from .._runners import Batch, Circuit, Meter, runner_for
from .._template import Layout, Readings, Size, digest
from .answers import Reply
from .dispatch import Dispatch, Outlet
from .notices import Notices
from .options import Options
from .planner import Occasion, Planned, Planner
from .records import Record, read_record, write_record
from .request import SLOPES, VALUES, Request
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


class Price(NamedTuple):
    """What is still to pay for a call, and a function that forecasts its reply."""

    circuits: int
    shots: int
    size: Size
    seconds: float | None
    forecast: Callable[[], Reply]


class _Entry(NamedTuple):
    """A call in the journal: its notes, its record if it has finished, and the same as in ``Planned``."""

    notes: Notes
    record: Record | None
    detects_changes: bool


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


def _most_shots(planned: Planned, unpaid: list[Circuit]) -> int:
    """The most that a call could still take, given the circuits of its first round that are not paid for."""
    return (
        sum(circuit.shots for circuit in unpaid)
        + planned.call.most_shots
        - sum(p.shots for p in planned.call.first.plans)
    )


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

    def _entry(self, occasion: Occasion) -> _Entry | None:
        if self._journal is None:
            return None
        self._journal.refresh()
        request, identity = occasion.request, self._runner.identity(occasion.request.probes(self._planner.relabel))
        device = (identity.text, self.options.of_experiment(), self._planner.seed, occasion.shots)
        name = digest((device, request.content, request.weights, request.barriers, request.parameters, occasion.repeat))
        notes = Notes(self._journal, f"call {name}")
        return _Entry(notes, read_record(notes, request), identity.detects_changes)

    def _plan(self, occasion: Occasion, entry: _Entry | None) -> Planned:
        planner = self._planner
        if entry is None or self._archive is None:
            return planner.without_journal(occasion)
        planned = planner.resumed(entry.notes, functools.partial(planner.noted, occasion))
        if planned is None and (archived := self._archive.find(occasion)):
            return archived
        return (planned or planner.begun(occasion, entry.notes))._replace(detects_changes=entry.detects_changes)

    def _faults(self, planned: Planned) -> list[str]:
        if faults := ", ".join(fault for layout in planned.call.layouts for fault in self._runner.faults(layout)):
            return [f"The layout that was asked for uses broken parts: {faults}. Choose another, or give none."]
        return []

    def _cautions(self) -> list[str]:
        return self._archive.cautions() if self._archive else []

    def _carry_out(self, occasion: Occasion, entry: _Entry | None, told: list[str], detailed: bool) -> Record:
        planned, request = self._plan(occasion, entry), occasion.request
        outlet = Outlet(self._runner, self._meter, self._turns, self.options.progress, request.wanted == VALUES)
        dispatches, passing = list[Dispatch](), list[str]()  # warnings about this run alone, which are not recorded
        told += planned.notices

        def run(batch: Batch, number: int) -> list[Readings]:
            dispatches.append(dispatch := planned.dispatch(batch, number))
            if dispatch.replays and not planned.detects_changes:
                passing.append(REPLAYED)
            if unpaid := dispatch.unpaid(self._runner.fetches_jobs):
                if number == 0:
                    self._meter.check(_most_shots(planned, unpaid))
                told.extend(self._faults(planned))
                passing.extend(self._cautions())
                self.notices.issue(told + passing)
            return dispatch.run(outlet, (*planned.call.seed, number))

        reply = planned.call.finish(run, detailed or entry is not None).warned(told)
        calibrations = {
            task.key: self._store.dated(task.key, found, planned.time) if found.cliffords else None
            for task in planned.call.tasks
            if (found := task.outcome.calibration)
        }
        if entry and dispatches and (planned.always_recorded or any(each.has_run for each in dispatches)):
            write_record(entry.notes, request, Record(reply, calibrations))
        return Record(reply.warned(passing), calibrations)

    def run(self, tapes: Sequence[Any], wanted: str, detailed: bool = False) -> Reply:
        """Answer lowered tapes, from the journal if it has their results. ``detailed`` is as in ``Task``."""
        request = Request(families_of(tapes), wanted)
        with self._turns.taken(request.content):
            if self._journal:
                self._journal.catch_up()
            occasion, told = self._occasion(request, {})
            if (entry := self._entry(occasion)) and entry.record:
                reply, calibrations = entry.record
                reply = reply.warned([] if entry.detects_changes else [REPLAYED])
            else:
                reply, calibrations = self._carry_out(occasion, entry, told, detailed)
            for key, kept in calibrations.items():
                self._store.put(key, kept)
            self._finished[request.content] += 1
            self.notices.issue(reply.warnings)
        return reply

    def _price(self, request: Request, expected: dict[str, Calibration], earlier: int) -> Price:
        """Of one pass, after ``earlier`` shots. The calibrations that it will leave are put in ``expected``."""
        occasion, told = self._occasion(request, expected)
        if (entry := self._entry(occasion)) and (record := entry.record):
            expected.update({key: kept.calibration for key, kept in record.calibrations.items() if kept})
            return Price(0, 0, record.reply.size, self._runner.seconds([]), lambda: record.reply)
        planned = self._plan(occasion, entry)
        tasks = planned.call.tasks
        expected.update({task.key: task.protocol.expected for task in tasks if task.protocol})
        if unpaid := planned.dispatch(planned.call.first, 0).unpaid(self._runner.fetches_jobs):
            objection = self._meter.objection(earlier + _most_shots(planned, unpaid))
            self.notices.issue(told + self._faults(planned) + self._cautions() + ([objection] if objection else []))
        circuits, shots = len(unpaid), sum(circuit.shots for circuit in unpaid)

        def forecast() -> Reply:
            return Reply(request.families, [task.forecast() for task in tasks], circuits, shots, planned.call.size)

        return Price(circuits, shots, planned.call.size, self._runner.seconds(unpaid), forecast)

    def price(self, tapes: Sequence[Any], gradient: bool) -> Price:
        """Of the next call, with the backward pass after it if ``gradient``."""
        families, expected = families_of(tapes), dict[str, Calibration]()
        with self._turns.taken(None):
            forward = self._price(Request(families, VALUES), expected, 0)
            if not gradient:
                return forward
            backward = self._price(Request(families, SLOPES), expected, forward.shots)
        return forward._replace(
            circuits=forward.circuits + backward.circuits,
            shots=forward.shots + backward.shots,
            seconds=None if forward.seconds is None else forward.seconds + (backward.seconds or 0.0),
        )
