"""Carry calls out on one noisy device: run them, submit them, price them, or answer them from the journal."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import Refusal
from .._journal import Journal
from .._lowering import families_of, in_order
from .._progress import watching
from .._protocols import Method, Outcome
from .._runners import Meter
from .._template import digest
from .answers import Reply, name_of
from .dispatch import Dispatch
from .log import Archive, CallLog, Ticket
from .notices import Notices
from .planning import Plan, dispatch_of
from .price import Price
from .reanalysis import reanalysed
from .records import Record
from .request import JACOBIANS, VALUES, Request
from .setup import Setup
from .store import CalibrationStore
from .tapes import compiled_tapes
from .tasks import Task
from .turns import Turns

REPLAYED = (
    "This is a replay of readings in the journal. A change to the noisy device since then cannot be detected, "
    "so give another journal to measure anew."
)
_BROKEN = "The layout that was asked for uses broken parts: {}. Choose another, or give none."


class Engine:
    """Runs the calls of one estimator, whose threads take turns. Each attribute owns one part of its state."""

    def __init__(self, setup: Setup, journal: Journal | None, archive: Archive | None) -> None:
        self.setup, self.log, self.meter = setup, CallLog(setup, journal, archive), Meter(setup.options.shot_limit)
        self.notices, self._calibrations, self._turns = Notices(), CalibrationStore(), Turns()

    def run(self, tapes: Sequence[Any], wanted: str, detailed: bool = False, ticket: Ticket | None = None) -> Reply:
        """Answer lowered tapes."""
        return self.answer(self._request(tapes, wanted, detailed), ticket)

    def beside(self, setup: Setup) -> "Engine":
        """An engine for other options, which shares this one's journal and its limit on shots, but no calibration."""
        twin = copy.copy(self)
        twin.setup, twin.log, twin._calibrations = setup, self.log.beside(setup), CalibrationStore()
        return twin

    def answer(self, request: Request, ticket: Ticket | None = None) -> Reply:
        """Name the call, look it up, plan it, run its rounds and record it."""
        with self._turns.taken(request.content):
            self.log.catch_up()
            call = self.log.name(request, ticket)
            if record := self.log.look_up(call):
                reply = record.reply.warned([] if call.detects_changes else [REPLAYED])
            else:
                record, passing = self._run_rounds(self.log.plan(call, self._calibrations))
                reply = record.reply.warned(passing)
            self._calibrations.update(record.calibrations)
            self.log.finish(call)
            self.notices.issue(reply.warnings)
        return reply

    def _run_rounds(self, plan: Plan) -> tuple[Record, list[str]]:
        """Run rounds until every task has its outcome, and record them. Also returns warnings of this run alone."""
        attempt, procedures, outcomes, rounds = plan.attempt, plan.procedures, dict[int, Outcome](), list[Dispatch]()
        lasting, passing = [*attempt.call.cautions, *attempt.warnings], list[str]()
        seen = [digest(attempt.seed)]
        while procedures:
            rounds.append(dispatch := dispatch_of(attempt, procedures, len(rounds)) if rounds else plan.first)
            passing += [REPLAYED] * (dispatch.replays and not attempt.call.detects_changes)
            if dispatch.unpaid:
                lasting += self._before_spending(plan, dispatch, passing)
                passing += self.log.cautions()
            readings = dispatch.run(self.meter, self._turns, self.setup.options.progress)
            seen.append(name_of(each.means for table in readings for each in table))
            procedures, finished = plan.read(procedures, readings)
            outcomes |= finished
        circuits, shots = sum(len(each.batch.circuits) for each in rounds), sum(each.batch.shots for each in rounds)
        calibrations = plan.to_keep({index: outcomes[index].calibration for index in plan.tasks})
        reply = plan.reply(outcomes, circuits, shots, [job for each in rounds for job in each.job_ids])
        record = Record(reply.named(digest(seen)).warned(lasting), calibrations)
        self.log.record(plan, outcomes, record, ran=any(each.lacking for each in rounds))
        return record, passing

    def _request(self, tapes: Sequence[Any], wanted: str, detailed: bool) -> Request:
        """A journal stores all that an ``Estimate`` shows, whether or not it was asked for."""
        return Request(families_of(tapes), wanted, detailed or self.log.journal is not None)

    def _cautions(self, plan: Plan) -> list[str]:
        """What the user must be told of a plan before it spends."""
        of_methods, faults = [text for each in plan.procedures.values() for text in each.cautions], plan.faults
        broken = [_BROKEN.format(", ".join(faults))] * bool(faults)
        return [*plan.attempt.call.cautions, *plan.attempt.warnings, *of_methods, *broken]

    def _before_spending(self, plan: Plan, dispatch: Dispatch, passing: Sequence[str] = ()) -> list[str]:
        """Check the limit and issue the plan's cautions, which are returned."""
        if dispatch is plan.first:
            self.meter.check(plan.most_shots)
        self.notices.issue([*(cautions := self._cautions(plan)), *passing, *self.log.cautions()])
        self.log.begin(plan.attempt.call)
        return cautions

    def submit(self, tapes: Sequence[Any]) -> Ticket | None:
        """Send the first round of what ``run`` would, unless that is done. None where no job outlives a call."""
        if not self.setup.runner.fetches_jobs:
            return None
        request, jobs = self._request(tapes, VALUES, True), list[str]()
        with self._turns.taken(request.content):
            self.log.catch_up()
            if not self.log.look_up(call := self.log.name(request)):
                plan = self.log.plan(call, self._calibrations)
                if plan.first.unpaid:
                    replays = plan.first.replays and not call.detects_changes
                    self._before_spending(plan, plan.first, [REPLAYED] * replays)
                jobs = plan.first.submit(self.meter, self._turns, self.setup.options.progress)
        return Ticket(tuple(jobs), call.repeat, call.notes.journal if call.notes else None)

    def price(self, tapes: Sequence[Any], gradient: bool) -> list[Price]:
        """The price of the next call, and of the backward pass after it if ``gradient``."""
        prices, families = list[Price](), families_of(tapes)
        with self._turns.taken(None):
            expected = self._calibrations.copy()
            for wanted in (VALUES, JACOBIANS) if gradient else (VALUES,):
                call = self.log.name(Request(families, wanted))
                if record := self.log.look_up(call):
                    expected.update(record.calibrations)
                    prices.append(Price(self.setup, record.reply))
                    continue
                plan = self.log.plan(call, expected)
                expected.update(plan.to_keep({index: each.expected for index, each in plan.procedures.items()}))
                if plan.first.unpaid:
                    objection = self.meter.objection(sum(price.shots for price in prices) + plan.most_shots)
                    self.notices.issue([*self._cautions(plan), *self.log.cautions(), *filter(None, [objection])])
                prices.append(Price(self.setup, plan))
            if any(price.shots for price in prices):
                self.notices.issue(
                    filter(None, [self.setup.runner.objection(sum(price.seconds or 0 for price in prices))])
                )
        return prices

    def tasks(self, request: Request) -> Mapping[int, Task]:
        """The tasks of the next call."""
        with self._turns.taken(None):
            return self.log.tasks(self.log.name(request), self._calibrations)

    def compile(self, tapes: Sequence[Any]) -> list[Any]:
        """The targets of the next call, each as a tape on the noisy device's qubits."""
        request = Request(families_of(tapes), VALUES)
        tasks, runs_cz = self.tasks(request), self.setup.runner.traits.runs_cz
        found = (compiled_tapes(family, tasks.get(index), runs_cz) for index, family in enumerate(request.families))
        return in_order(request.families, found)

    def reanalyse(self, tapes: Sequence[Any], method: Method) -> Reply:
        if self.log.journal is None:
            raise Refusal("reanalyze reads the estimator's journal, and it has none. Run the circuit with journal=.")
        with self._turns.taken(None), watching(self.setup.options.progress, "fitting"):
            self.log.journal.refresh()
            return reanalysed(self.log.journal, self.setup._replace(method=method), families_of(tapes))

    def clear_calibrations(self) -> None:
        with self._turns.taken(None):
            self._calibrations.clear()
