"""One call's tasks, from planning to their outcomes. The device and the transform both drive it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._parallel import serial_blas
from .._protocols import Calibration
from .._runners import Batch, Compiled
from .._template import Layout, Plan, Readings
from .families import families_of
from .options import Options
from .tasks import Task, content_of


class Destination(NamedTuple):
    """What a call must know of where its circuits will run.

    Attributes:
        exact: whether it gives exact values when no shots are asked for.
        shots: what it runs on each circuit of a tape that names none.
        quiet_singles, as_version_1: as in ``Settings``.
        twirls, most_shots, compile: as in ``Runner``.
        kept: finds the calibration under a task's key.
        frames: gives the stream from which to draw a round's Pauli frames.
    """

    exact: bool
    twirls: int
    most_shots: int
    compile: Callable[[Layout], Compiled]
    kept: Callable[[Hashable], Calibration | None]
    frames: Callable[[int], np.random.Generator]
    shots: int | None = None
    quiet_singles: bool = False
    as_version_1: bool = False


class Request:
    """What is ``wanted`` of some lowered tapes, as tasks that are still to be planned.

    Attributes:
        content: a number that names it, the same in every process.
    """

    def __init__(self, tapes: Sequence[Any], wanted: str) -> None:
        self.tasks = [Task(family, wanted) for family in families_of(tapes)]
        self.content = content_of(self.tasks)


class Call:
    """A planned request. Each round of all its tasks goes to the device as one batch.

    Attributes:
        first: the batch of the first round.
    """

    def __init__(self, request: Request, options: Options, destination: Destination, seed: tuple[int, ...]) -> None:
        self.tasks, self.seed, self._destination = request.tasks, seed, destination
        with serial_blas():
            for index, task in enumerate(self.tasks):
                settings = options.settings(
                    task.family.shots or destination.shots, destination.exact, destination.twirls
                )
                settings = replace(
                    settings, quiet_singles=destination.quiet_singles, as_version_1=destination.as_version_1
                )
                task.plan(options.protocol, settings, destination.compile, destination.kept, (*seed, index))
        self.first = self._batch([plan for task in self.tasks for plan in task.plans], 0)

    def _batch(self, plans: list[Plan], number: int) -> Batch:
        destination = self._destination
        return Batch(plans, destination.most_shots, destination.frames(number) if destination.twirls else None)

    def finish(self, run: Callable[[Batch, int], list[Readings]]) -> None:
        """Give every task its outcome. ``run`` gives the readings of a batch, and is told the round's number."""
        running = {task: task.steps() for task in self.tasks if task.protocol}
        pending = {task: next(steps) for task, steps in running.items()}
        number = 0
        while pending:
            batch = self._batch([plan for own in pending.values() for plan in own], number) if number else self.first
            readings = iter(run(batch, number))
            for task, own in list(pending.items()):
                try:
                    with serial_blas():
                        pending[task] = running[task].send([next(readings) for _ in own])
                except StopIteration:
                    del pending[task]
            number += 1
