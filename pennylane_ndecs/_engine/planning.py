"""Plan a call: compile each family into a task, and have the method plan each task's first round."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._backends import Batch, Circuit, Quote
from .._circuit import Ansatz, CircuitTable, Readings, Size, as_run, in_cz, size_of
from .._errors import Refusal
from .._parallel import serial_blas
from .._preprocess import Shifts
from .._progress import watching
from .._protocols import Calibration, LentCliffords, Outcome, Procedure, Settings, part_among
from .._protocols.planning.budget import TooFewShots, Unaffordable
from .._protocols.planning.circuits import too_few
from .answers import Answer, Reply
from .attempts import Attempt
from .dispatch import Dispatch
from .provenance import Source, on_qubits, provenance_of
from .request import VALUES
from .series import depths_among, lenders_of, series_among
from .tasks import Task, constant_answer, task_of


def _as_asked(attempt: Attempt, index: int, tables: Sequence[CircuitTable]) -> list[CircuitTable]:
    """The tables of one family, marked with the kind of measurement that its tapes have."""
    return [table._replace(asked_as=attempt.call.request.families[index].asked_as) for table in tables]


def dispatch_of(attempt: Attempt, procedures: Mapping[int, Procedure], number: int) -> Dispatch:
    """A numbered round of all procedures, which goes to the device as one batch."""
    tables = [table for index, each in procedures.items() for table in _as_asked(attempt, index, each.tables)]
    frames = attempt.frames(number) if attempt.traits.twirls else None
    packing, shot_range = attempt.packing(tables, number), attempt.setup.options.shot_range or attempt.traits.shot_range
    if shot_range:
        packing = packing._replace(most_shots=min(packing.most_shots, shot_range[1]))
    batch = Batch(tables, packing, frames, attempt.twirl)
    if shot_range and (fewest := min((each.shots for each in batch.circuits), default=shot_range[0])) < shot_range[0]:
        raise Refusal(
            f"A circuit would get {fewest:,} shots, which shot_range={shot_range} does not allow. Set shots that are a "
            "multiple of its least, or a shot_budget in their place."
        )
    return attempt.dispatch(batch, number)


class Plan(NamedTuple):
    """A call that is ready to run.

    Attributes:
        tasks, procedures: for each family that needs the device, by its index in the request.
        series: for each task that is a depth of a series, all depths of that.
        first: the first round.
        kept: for each task, the calibration that earlier calls left it.
    """

    attempt: Attempt
    tasks: Mapping[int, Task]
    procedures: Mapping[int, Procedure]
    series: Mapping[int, list[int]]
    first: Dispatch
    kept: Mapping[int, Calibration]

    def size_among(self, ansatzes: Iterable[Ansatz]) -> Size:
        sizes = (size_of(ansatz, in_cz if self.attempt.traits.runs_cz else as_run) for ansatz in ansatzes)
        return max(sizes, key=lambda size: (size.two_qubit_gates, size.depth, size.qubits), default=Size())

    @property
    def size(self) -> Size:
        """The size of its largest target."""
        return self.size_among(task.compiled.ansatz for task in self.tasks.values())

    @property
    def largest(self) -> Task:
        """The task with the most two-qubit gates."""
        return max(self.tasks.values(), key=lambda task: self.size_among([task.compiled.ansatz]).two_qubit_gates)

    @property
    def faults(self) -> list[str]:
        """The broken parts of the device that it uses."""
        return [part for task in self.tasks.values() for part in self.attempt.setup.runner.faults(task.compiled.ansatz)]

    @property
    def most_shots(self) -> int:
        """The most that all its rounds could take, without the circuits that are paid for."""
        later = sum(each.most_shots - sum(table.shots for table in each.tables) for each in self.procedures.values())
        return self.attempt.setup.runner.executions(self.first.unpaid) + later

    @property
    def unpaid(self) -> list[Circuit]:
        """The circuits of all planned rounds that are still to pay for, as far as their cost goes."""
        procedures, dispatch, number = self.procedures, self.first, 0
        while any(each.following for each in procedures.values()) and not dispatch.lacking:
            procedures, number = self.read(procedures, dispatch.readings())[0], number + 1
            dispatch = dispatch_of(self.attempt, procedures, number)
        tables = [t for index, each in procedures.items() for t in _as_asked(self.attempt, index, each.following)]
        following = Batch(tables, self.attempt.setup.runner.packing(tables), None).circuits if tables else []
        return dispatch.unpaid + following

    def bound(self, planned: Quote) -> Quote:
        """The most that all its rounds could cost, given the quote for its ``unpaid`` circuits."""
        if not planned.shots or self.most_shots <= planned.shots:
            return planned
        # A further round takes a job of its own, and may be a whole calibration.
        scaled = planned.times(self.most_shots / planned.shots)._replace(jobs=planned.jobs)
        circuits = planned.circuits + sum(each.further_circuits for each in self.procedures.values())
        most = scaled.plus(self.attempt.setup.runner.quote(self.unpaid[:1]))
        return most._replace(circuits=max(circuits, scaled.circuits), shots=self.most_shots)

    def read(
        self, procedures: Mapping[int, Procedure], readings: Sequence[Readings]
    ) -> tuple[dict[int, Procedure], dict[int, Outcome]]:
        """Hand out a round's readings. Returns the procedures that need a further round, and the others' outcomes."""
        stream = iter(readings)
        own = {index: [next(stream) for _ in procedure.tables] for index, procedure in procedures.items()}
        offered = {index: procedures[index].cliffords_in(own[index]) for index in self.series if index in procedures}
        lent = {
            index: LentCliffords(str(index), self.tasks[index].experiment, cliffords)
            for index, cliffords in offered.items()
            if cliffords is not None
        }
        lenders = {i: [lent[other] for other in lenders_of(i, self.series[i]) if other in lent] for i in lent}
        with serial_blas(), watching(self.attempt.setup.options.progress, "fitting"):
            found = {index: each.read(own[index], lenders.get(index, ())) for index, each in procedures.items()}
        further = {index: each for index, each in found.items() if isinstance(each, Procedure)}
        return further, {index: each for index, each in found.items() if isinstance(each, Outcome)}

    def _answer(self, index: int, outcome: Outcome | None, jobs: Sequence[str]) -> Answer:
        attempt, task = self.attempt, self.tasks.get(index)
        family, wanted = attempt.call.request.families[index], attempt.call.request.wanted
        answer = task.answer(outcome) if task and outcome else constant_answer(family, wanted)
        if attempt.archived or not answer.summaries:
            return answer
        labels, settings = (task.compiled.ansatz.labels, task.settings) if task else ((), Settings())
        provenance = provenance_of(attempt.setup, settings, labels, attempt.time, jobs if task else ())
        source = Source(provenance, on_qubits(outcome.noise if outcome else (), labels))
        return answer._replace(sources=[source] * len(answer.summaries))

    def reply(self, outcomes: Mapping[int, Outcome], circuits: int, shots: int, jobs: Sequence[str] = ()) -> Reply:
        families = self.attempt.call.request.families
        answers = [self._answer(index, outcomes.get(index), jobs) for index in range(len(families))]
        return Reply(families, answers, circuits, shots, self.size)

    def to_keep(self, calibrations: Mapping[int, Calibration]) -> dict[str, Calibration]:
        """The tasks' calibrations by key, dated. A depth of a series has too small a part of one to keep."""
        return {
            self.tasks[index].key: replace(each, since=self.attempt.time if each.since is None else each.since)
            for index, each in calibrations.items()
            if index not in self.series
        }


def tasks_of(attempt: Attempt) -> dict[int, Task]:
    """The task of each family that needs the device. The depths of a series get the same qubits."""
    request, shares_depths = attempt.call.request, attempt.setup.method.conventions.shares_depths
    stops = depths_among([family.ansatz for family in request.unpinned]) if shares_depths else []
    shifts = [None if request.wanted == VALUES else Shifts(family) for family in request.families]
    rows = request.reused_rows + sum(len(each.angles) for each in shifts if each)
    with attempt.setup.runner.on_the_same_qubits():
        first = {index: task_of(attempt, index, shifts[index], rows) for index in stops}
    tasks = (first[i] if i in first else task_of(attempt, i, each, rows) for i, each in enumerate(shifts))
    return {index: task for index, task in enumerate(tasks) if task}


def plan_call(attempt: Attempt) -> Plan:
    """Plan the first round of an attempt, without running or writing anything."""
    try:
        return _planned(attempt)
    except TooFewShots as refusal:
        raise refusal.naming(_smallest_budget(attempt, refusal)) from None


def _smallest_budget(attempt: Attempt, refusal: TooFewShots) -> int:
    """A budget that is not refused in turn. A larger one gets more frames and probes, and so needs more again."""
    option, least = refusal.option, refusal.least
    while True:
        setup = attempt.setup.with_options(**{option: least, "progress": False})
        try:
            _planned(Attempt(setup, attempt.call._replace(notes=None)))
        except TooFewShots as further:
            if further.option == option:
                least = further.least
                continue
        except Unaffordable as further:
            raise Unaffordable(f"{option} is too small, and {least} would not do either. {further}") from None
        return least


def _planned(attempt: Attempt) -> Plan:
    request, (options, method, *_), procedures = attempt.call.request, attempt.setup, {}
    ansatzes, kept = [family.ansatz for family in request.unpinned], {}
    with serial_blas(), watching(options.progress, "planning"):
        tasks = tasks_of(attempt)
        shares = method.shares_calibration and method.conventions.shares_depths and request.wanted == VALUES
        series = {index: depths for depths in (series_among(tasks, ansatzes) if shares else ()) for index in depths}
        for index, task in tasks.items():
            settings = replace(task.settings, calibration_part=part_among(len(series.get(index, [index]))))
            kept[index] = (None if index in series else attempt.kept(task.key)) or Calibration()
            procedures[index] = method.plan(task.experiment, settings, kept[index], attempt.decisions(index))
    most = sum(procedure.most_shots for procedure in procedures.values())
    if request.wanted != VALUES and options.gradient_budget and most > options.gradient_budget:
        raise Refusal(
            f"With the shots that are set for each circuit, this gradient could take {most:,}, which is "
            f"more than gradient_budget={options.gradient_budget}. Set shot_budget in place of those shots."
        )
    plan = Plan(attempt, tasks, procedures, series, dispatch_of(attempt, procedures, 0), kept)
    targets = sum(len(task.experiment.angles) for task in tasks.values())
    if options.max_circuits and (count := len(plan.first.batch.circuits)) > options.max_circuits * targets:
        raise too_few(options, count, targets)
    return plan


def resumed(attempts: Iterable[Attempt]) -> Plan | None:
    """The plan of the first attempt that is paid for, or else uses no part that has since broken."""
    return next((plan for plan in map(plan_call, attempts) if not (plan.first.unpaid and plan.faults)), None)
