"""One call's tasks, from planning to their outcomes. The device and the transform both drive it."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace

from .._errors import Refusal
from .._parallel import serial_blas
from .._progress import watching
from .._protocols import Factored, Settings, part_among
from .._runners import Batch
from .._template import Ansatz, CircuitTable, Readings, Size, digest, size_of
from .answers import Reply
from .destination import Destination
from .dispatch import Receipt
from .options import Options
from .request import Request
from .series import depths_among, lenders_of, series_among
from .tasks import Task

# Gives the readings of a numbered round's batch, and its receipts if there are any.
Running = Callable[[Batch, int], tuple[list[Readings], list[list[Receipt]] | None]]


def _settings(task: Task, options: Options, destination: Destination, shifted_rows: int) -> Settings:
    shots, step = task.family.shots or destination.shots, destination.shot_step
    settings = options.settings(shots, destination.exact, destination.twirls, shifted_rows)
    return replace(
        settings,
        quiet_singles=destination.quiet_singles,
        randomized=destination.randomizes,
        fewer_twirls=options.twirls is None,
        shot_step=step,
        shots=settings.shots and -(-settings.shots // step) * step,
    )


class Call:
    """A planned request. Each round of all its tasks goes to the device as one batch.

    Attributes:
        first: the batch of the first round.
    """

    def __init__(self, request: Request, options: Options, destination: Destination, seed: tuple[int, ...]) -> None:
        self.tasks = [Task(family, request.wanted) for family in request.families]
        self.seed, self._destination = seed, destination
        self._progress = options.progress
        rows, ansatzes = sum(task.shift() for task in self.tasks), [family.ansatz for family in request.unpinned]
        lends = destination.lends and options.protocol != "paper"

        def prepare(index: int) -> None:
            task = self.tasks[index]
            task.prepare(options.protocol, _settings(task, options, destination, rows), destination, (*seed, index))

        with serial_blas(), watching(options.progress, "planning"):
            stops = depths_among(ansatzes) if lends else []
            with destination.on_the_same_qubits():
                for index in stops:
                    prepare(index)
            for index in sorted(set(range(len(ansatzes))) - set(stops)):
                prepare(index)
            series = series_among(self.tasks, ansatzes) if lends else []
            self._depths = {index: depths for depths in series for index in depths}
            for index, task in enumerate(self.tasks):
                part = part_among(len(self._depths.get(index, [index])))
                task.plan(options.protocol, destination, destination.decisions(index), part)
        self.first = self._batch([plan for task in self.tasks for plan in task.plans], 0)
        if rows and options.gradient_budget and self.most_shots > options.gradient_budget:
            raise Refusal(
                f"With the shots that are set for each circuit, this gradient could take {self.most_shots:,}, which is "
                f"more than gradient_budget={options.gradient_budget}. Set shot_budget in place of those shots."
            )

    @property
    def ansatzes(self) -> list[Ansatz]:
        """The tasks' compiled ansatzes."""
        return [task.plans[0].ansatz for task in self.tasks if task.plans]

    @property
    def size(self) -> Size:
        """Of its largest target."""
        return self.size_among(self.ansatzes)

    def size_among(self, ansatzes: Iterable[Ansatz]) -> Size:
        sizes = (size_of(ansatz, self._destination.steps_of) for ansatz in ansatzes)
        return max(sizes, key=lambda size: (size.two_qubit_gates, size.depth, size.qubits), default=Size())

    @property
    def most_shots(self) -> int:
        """The most that all its rounds could take."""
        return sum(task.protocol.most_shots for task in self.tasks if task.protocol)

    def _batch(self, plans: list[CircuitTable], number: int) -> Batch:
        destination = self._destination
        return Batch(
            plans, destination.packing(plans, number), destination.frames(number) if destination.twirls else None
        )

    def _lend(self, readings: dict[Task, list[Readings]]) -> None:
        protocols = {i: p for i in self._depths if isinstance(p := self.tasks[i].protocol, Factored)}
        lent = {index: protocol.lent(str(index), readings[self.tasks[index]]) for index, protocol in protocols.items()}
        for index, protocol in protocols.items():
            protocol.borrowed += [lent[other] for other in lenders_of(index, self._depths[index])]

    def finish(self, run: Running, detailed: bool = False) -> Reply:
        """``detailed`` is as in ``Task``."""
        running = {task: task.steps() for task in self.tasks if task.protocol}
        pending = {task: next(steps) for task, steps in running.items()}
        number = circuits = shots = 0
        while pending:
            batch = (
                self._batch([plan for plans in pending.values() for plan in plans], number) if number else self.first
            )
            readings, receipts = run(batch, number)
            ends = list(itertools.accumulate(map(len, pending.values()), initial=0))
            parts = dict(zip(pending, map(slice, ends, ends[1:])))
            if number == 0:
                self._lend({task: readings[part] for task, part in parts.items()})
            for task, part in parts.items():
                task.receipts += [receipts[part]] if receipts else []
                try:
                    with serial_blas(), watching(self._progress, "fitting"):
                        pending[task] = running[task].send(readings[part])
                except StopIteration:
                    del pending[task]
            number, circuits, shots = number + 1, circuits + len(batch.circuits), shots + batch.shots
        with watching(self._progress, "summing"):
            answers = [task.answer(detailed, digest(self.seed), str(index)) for index, task in enumerate(self.tasks)]
        return Reply([task.family for task in self.tasks], answers, circuits, shots, self.size)
