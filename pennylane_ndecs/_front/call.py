"""One call's tasks, from planning to their outcomes. The device and the transform both drive it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import Refusal
from .._parallel import serial_blas
from .._progress import watching
from .._protocols import PRESENT_FIT, Calibration, Decisions
from .._runners import Batch, Circuit, Compiled, Packing, digest, rounded
from .._template import Layout, Plan, Readings
from .families import families_of
from .options import Options
from .tasks import Task, content_of


class Destination(NamedTuple):
    """What a call must know of where its circuits will run.

    Attributes:
        exact: whether it gives exact values when no shots are asked for.
        shots: what it runs on each circuit of a tape that names none.
        quiet_singles, as_version_1, fit: as in ``Settings``.
        twirls, compile, randomizes: as in ``Runner``.
        packing: the same, for the plans of a numbered round.
        decisions: where those of a numbered task are kept.
        kept: finds the calibration under a task's key.
        frames: gives the stream from which to draw a round's Pauli frames.
    """

    exact: bool
    twirls: int
    packing: Callable[[list[Plan], int], Packing]
    compile: Callable[[Layout], Compiled]
    kept: Callable[[Hashable], Calibration | None]
    frames: Callable[[int], np.random.Generator]
    shots: int | None = None
    quiet_singles: bool = False
    as_version_1: bool = False
    fit: int = PRESENT_FIT
    randomizes: bool = False
    decisions: Callable[[int], Decisions] = lambda _task: Decisions()


class Request:
    """What is ``wanted`` of some lowered tapes, as tasks that are still to be planned.

    Attributes:
        content: a number that names it, the same in every process.
    """

    def __init__(self, tapes: Sequence[Any], wanted: str) -> None:
        self.tasks = [Task(family, wanted) for family in families_of(tapes)]
        self.content = content_of(self.tasks)

    @property
    def weights(self) -> str:
        """A name for the observables' coefficients, up to a factor, which ``content`` leaves out."""
        importance = [outputs.importance for task in self.tasks if task.family.words for outputs in task.family.outputs]
        return digest([rounded(own / own.max()).tolist() for own in importance])

    def probes(self, relabel: Callable[[Layout], Layout]) -> list[Circuit]:
        """One circuit of each family, as the user wrote it."""
        families = [task.family for task in self.tasks if task.family.words]
        return [Circuit(relabel(own.layout), own.angles[0], own.words, 1) for own in families]


class Call:
    """A planned request. Each round of all its tasks goes to the device as one batch.

    Attributes:
        first: the batch of the first round.
    """

    def __init__(self, request: Request, options: Options, destination: Destination, seed: tuple[int, ...]) -> None:
        self.tasks, self.seed, self._destination = request.tasks, seed, destination
        self._progress = options.progress
        rows = sum(task.shift(tied=not destination.as_version_1) for task in self.tasks)
        with serial_blas(), watching(options.progress, "planning"):
            for index, task in enumerate(self.tasks):
                settings = options.settings(
                    task.family.shots or destination.shots, destination.exact, destination.twirls, rows
                )
                settings = replace(
                    settings,
                    quiet_singles=destination.quiet_singles,
                    as_version_1=destination.as_version_1,
                    fit=destination.fit,
                    randomized=destination.randomizes,
                    fewer_twirls=options.twirls is None and not destination.as_version_1,
                )
                task.plan(
                    options.protocol,
                    settings,
                    destination.compile,
                    destination.kept,
                    (*seed, index),
                    destination.decisions(index),
                )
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
    def most_shots(self) -> int:
        """The most that all its rounds could take."""
        return sum(task.protocol.most_shots for task in self.tasks if task.protocol)

    def _batch(self, plans: list[Plan], number: int) -> Batch:
        destination = self._destination
        return Batch(
            plans, destination.packing(plans, number), destination.frames(number) if destination.twirls else None
        )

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
                    with serial_blas(), watching(self._progress, "fitting"):
                        pending[task] = running[task].send([next(readings) for _ in own])
                except StopIteration:
                    del pending[task]
            number += 1
