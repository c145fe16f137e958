"""Carry calls out on one noisy device: run them, submit them, price them, or answer them from the journal."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from .._backends import Meter, Quote
from .._circuit import digest
from .._errors import Refusal
from .._journal import Journal
from .._preprocess import families_of, in_order
from .._progress import watching
from .._protocols import Method, Outcome
from .answers import Reply, name_of
from .budgets import MOST_UNBUDGETED
from .dispatch import Dispatch
from .log import Archive, CallLog, Ticket
from .notices import Notices
from .planning import Plan, dispatch_of
from .price import Price, total_of
from .reanalysis import reanalysed
from .records import Record
from .request import VALUES, NamedCall, Request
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
        self.setup, self.log, self.meter = (
            setup,
            CallLog(setup, journal, archive),
            Meter(setup.options.shot_limit, setup.options.time_limit),
        )
        self.notices, self.calibrations, self._turns = Notices(), CalibrationStore(), Turns()

    def run(self, tapes: Sequence[Any], wanted: str, detailed: bool = False, ticket: Ticket | None = None) -> Reply:
        """Answer lowered tapes."""
        return self.answer(self._request(tapes, wanted, detailed), ticket)

    def beside(self, setup: Setup) -> "Engine":
        """An engine for other options, which shares this one's journal and its limit on shots, but no calibration."""
        twin = copy.copy(self)
        twin.setup, twin.log, twin.calibrations = setup, self.log.beside(setup), CalibrationStore()
        return twin

    def answer(self, request: Request, ticket: Ticket | None = None) -> Reply:
        """Name the call, look it up, plan it, run its rounds and record it."""
        with self._turns.taken(request.content):
            self.log.catch_up()
            call = self.log.name(request, ticket)
            if record := self.log.look_up(call):
                passing = [] if call.detects_changes else [REPLAYED]
            else:
                with self.log.holding(call):
                    record, passing = self._run_rounds(self.log.plan(call, self.calibrations))
            reply = call.joined(record.reply).warned([*passing, *self.log.failures(call)])
            self.calibrations.update(record.calibrations)
            self.log.finish(call)
            self.notices.issue(reply.warnings)
        return reply

    def _run_rounds(self, plan: Plan) -> tuple[Record, list[str]]:
        """Run rounds until every task has its outcome, and record them. Also returns warnings of this run alone."""
        attempt, procedures, outcomes, rounds = plan.attempt, plan.procedures, dict[int, Outcome](), list[Dispatch]()
        lasting, passing = list(attempt.call.cautions), list[str]()
        seen = [digest(attempt.seed)]
        if attempt.call.reused and not attempt.call.detects_changes:
            passing.append(REPLAYED)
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
        return [*plan.attempt.call.cautions, *of_methods, *broken]

    def _before_spending(self, plan: Plan, dispatch: Dispatch, passing: Sequence[str] = ()) -> list[str]:
        """Check the limits and issue the plan's cautions, which are returned."""
        if dispatch is plan.first:
            self._check_limits(plan)
        self.notices.issue([*(cautions := self._cautions(plan)), *passing, *self.log.cautions()])
        self.log.begin(plan.attempt.call)
        return cautions

    def _check_limits(self, plan: Plan) -> None:
        if self.meter.time_limit is None and not (self.setup.runner.is_paid and plan.most_shots > MOST_UNBUDGETED):
            self.meter.check(Quote(0, plan.most_shots))  # a whole quote takes a while
            return
        price = Price(self.setup, plan.attempt.call, plan)
        if price.refusal:
            raise Refusal(price.refusal)
        self.meter.check(price.bound)

    def submit(self, tapes: Sequence[Any]) -> Ticket | None:
        """Send the first round of what ``run`` would, unless that is done. None where a call must wait for its jobs."""
        if not self.setup.runner.submits_ahead:
            return None
        request, jobs = self._request(tapes, VALUES, True), list[str]()
        with self._turns.taken(request.content):
            self.log.catch_up()
            call = self.log.name(request)
            with self.log.holding(call):
                if not self.log.look_up(call):
                    plan = self.log.plan(call, self.calibrations)
                    if plan.first.unpaid:
                        replays = plan.first.replays and not call.detects_changes
                        self._before_spending(plan, plan.first, [REPLAYED] * replays)
                    jobs = plan.first.submit(self.meter, self._turns, self.setup.options.progress)
            self.notices.issue(self.log.failures(call))
            return Ticket(tuple(jobs), call.repeat, call.notes.journal if call.notes else None, self.log.hold(call))

    def _price_of(self, call: NamedCall, expected: CalibrationStore, later_steps: int = 0) -> Price:
        """The price of a call, which adds to the ``expected`` calibrations those that it would leave."""
        if record := self.log.look_up(call):
            expected.update(record.calibrations)
            return Price(self.setup, call, record.reply)
        plan = self.log.plan(call, expected)
        expected.update(plan.to_keep({index: each.expected for index, each in plan.procedures.items()}))
        if plan.first.unpaid:
            self.notices.issue([*self._cautions(plan), *self.log.cautions()])
        return Price(self.setup, call, plan, later_steps)

    def price(self, requests: Sequence[Request], steps: int = 1) -> list[Price]:
        """The price of each of some passes in a row. If they are made in several ``steps``, then of each later one."""
        with self._turns.taken(None):
            expected = self.calibrations.copy()
            prices = [self._price_of(self.log.name(request), expected) for request in requests]
            for request in requests if steps > 1 else ():
                prices.append(self._price_of(self.log.unrecorded(request), expected, steps - 1))
        return prices

    def objection(self, prices: Sequence[Price]) -> str | None:
        """Which limit some passes could pass, of the user's or of the service's."""
        if not (planned := total_of(prices, is_bound=False)).shots:
            return None
        subject = "This call" if all(price.is_first for price in prices) else "These steps"
        has_limit = self.meter.limit is not None or self.meter.time_limit is not None
        of_user = self.meter.objection(total_of(prices, is_bound=True), subject) if has_limit else None
        return of_user or self.setup.runner.objection(planned.seconds)

    def tasks(self, request: Request) -> Mapping[int, Task]:
        """The tasks of the next call."""
        with self._turns.taken(None):
            return self.log.tasks(self.log.name(request), self.calibrations)

    def compile(self, tapes: Sequence[Any]) -> list[Any]:
        """The targets of the next call, each as a tape on the noisy device's qubits."""
        request = Request(families_of(tapes), VALUES)
        tasks, runner = self.tasks(request), self.setup.runner
        found = (compiled_tapes(family, tasks.get(index), runner) for index, family in enumerate(request.families))
        return in_order(request.families, found)

    def reanalyse(self, tapes: Sequence[Any], method: Method) -> Reply:
        if self.log.journal is None:
            raise Refusal("reanalyze reads the estimator's journal, and it has none. Run the circuit with journal=.")
        with self._turns.taken(None), watching(self.setup.options.progress, "fitting"):
            self.log.journal.refresh()
            return reanalysed(self.log.journal, self.setup._replace(method=method), families_of(tapes))

    def clear_calibrations(self) -> None:
        with self._turns.taken(None):
            self.calibrations.clear()
