"""One call's tasks, from planning to their outcomes. The device and the transform both drive it."""

from collections.abc import Callable
from dataclasses import replace

from .._errors import Refusal
from .._parallel import serial_blas
from .._progress import watching
from .._runners import Batch
from .._template import Layout, Plan, Readings, Size, size_of
from .answers import Reply
from .destination import Destination
from .options import Options
from .request import Request
from .tasks import Task


class Call:
    """A planned request. Each round of all its tasks goes to the device as one batch.

    Attributes:
        first: the batch of the first round.
    """

    def __init__(self, request: Request, options: Options, destination: Destination, seed: tuple[int, ...]) -> None:
        self.tasks = [Task(family, request.wanted) for family in request.families]
        self.seed, self._destination = seed, destination
        self._progress = options.progress
        rows = sum(task.shift() for task in self.tasks)
        with serial_blas(), watching(options.progress, "planning"):
            for index, task in enumerate(self.tasks):
                settings = options.settings(
                    task.family.shots or destination.shots, destination.exact, destination.twirls, rows
                )
                settings = replace(
                    settings,
                    quiet_singles=destination.quiet_singles,
                    randomized=destination.randomizes,
                    fewer_twirls=options.twirls is None,
                )
                task.plan(options.protocol, settings, destination, (*seed, index), destination.decisions(index))
        self.first = self._batch([plan for task in self.tasks for plan in task.plans], 0)
        if rows and options.gradient_budget and self.most_shots > options.gradient_budget:
            raise Refusal(
                f"With the shots that are set for each circuit, this gradient could take {self.most_shots:,}, which is "
                f"more than gradient_budget={options.gradient_budget}. Set shot_budget in place of those shots."
            )

    @property
    def layouts(self) -> list[Layout]:
        """The tasks' compiled layouts."""
        return [task.plans[0].layout for task in self.tasks if task.plans]

    @property
    def size(self) -> Size:
        """Of its largest target."""
        sizes = (size_of(layout, self._destination.steps_of) for layout in self.layouts)
        return max(sizes, key=lambda size: (size.two_qubit_gates, size.depth, size.qubits), default=Size())

    @property
    def most_shots(self) -> int:
        """The most that all its rounds could take."""
        return sum(task.protocol.most_shots for task in self.tasks if task.protocol)

    def _batch(self, plans: list[Plan], number: int) -> Batch:
        destination = self._destination
        return Batch(
            plans, destination.packing(plans, number), destination.frames(number) if destination.twirls else None
        )

    def finish(self, run: Callable[[Batch, int], list[Readings]], detailed: bool = False) -> Reply:
        """``run`` gives the readings of a batch, and is told the round's number. ``detailed`` is as in ``Task``."""
        running = {task: task.steps() for task in self.tasks if task.protocol}
        pending = {task: next(steps) for task, steps in running.items()}
        number = circuits = shots = 0
        while pending:
            batch = (
                self._batch([plan for plans in pending.values() for plan in plans], number) if number else self.first
            )
            readings = iter(run(batch, number))
            for task, plans in list(pending.items()):
                try:
                    with serial_blas(), watching(self._progress, "fitting"):
                        pending[task] = running[task].send([next(readings) for _ in plans])
                except StopIteration:
                    del pending[task]
            number, circuits, shots = number + 1, circuits + len(batch.circuits), shots + batch.shots
        with watching(self._progress, "summing"):
            answers = [task.answer(detailed) for task in self.tasks]
        return Reply([task.family for task in self.tasks], answers, circuits, shots, self.size)
