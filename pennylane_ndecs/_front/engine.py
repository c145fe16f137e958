"""Carry tasks through their rounds on one noisy device, and keep what lasts from call to call."""

import contextlib
import time
import warnings
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import EstimateWarning, Refusal
from .._parallel import serial_blas
from .._protocols import Calibration
from .._runners import Batch, Compiled, Journal, dispatch, runner_for
from .._template import Layout, Plan
from .families import families_of
from .options import Options
from .results import Cost
from .store import CalibrationStore
from .tasks import SLOPES, VALUES, Task


def warn(tasks: Sequence[Task]) -> None:
    for text in dict.fromkeys(text for task in tasks for text in task.outcome.warnings):
        warnings.warn(text, EstimateWarning, stacklevel=2)


def check_enough_wires(needed: int, device: Any) -> None:
    if device.wires is not None and len(device.wires) < needed:
        raise Refusal(f"The noisy device has too few wires: it has {len(device.wires)}, and {needed} are needed.")


class Engine:
    """Every random choice follows from the seed and the number of calls completed, so that a call which
    failed, or a run which was killed, makes the same plan again and finds its readings in the journal.
    """

    def __init__(self, noisy_device: Any, options: Options, wires: Any, entropy: int) -> None:
        self._options, self._wires, self._entropy = options, wires, entropy
        self._runner = runner_for(noisy_device, options.twirls)
        self._runner.journal = None if options.journal is None else Journal(options.journal)
        self._calls = 0
        self.store = CalibrationStore()

    def _recall(self, key: str, value: Any) -> Any:
        journal = self._runner.journal
        return journal.recall(key, lambda: value) if journal else value

    def _seed(self, call: int) -> tuple[int, int]:
        return (self._recall("seed", self._entropy) if self._options.seed is None else self._entropy), call

    def _compile(self, layout: Layout) -> Compiled:
        """Wires keep their labels if the noisy device has them all, and are matched by position if not."""
        device = self._runner.device
        check_enough_wires(len(layout.labels), device)
        own = list(self._wires or layout.labels)
        if device.wires is not None and not set(own) <= set(device.wires):
            position = dict(zip(own, device.wires))
            layout = Layout(tuple(position[label] for label in layout.labels), layout.gates)
        return self._runner.compile(layout)

    def _tasks(self, tapes: Sequence[Any], wanted: str, call: int, planned: dict[Hashable, Calibration]) -> list[Task]:
        options, runner, seed = self._options, self._runner, self._seed(call)
        self._now = self._recall(f"time {seed[0]} {call}", time.time())
        tasks = [Task(family, wanted) for family in families_of(tapes)]
        exact = options.shot_budget is None and runner.has_exact_values()
        for index, task in enumerate(tasks):
            settings = options.settings(task.family.shots, exact, runner.twirls)
            task.plan(
                options.protocol,
                settings,
                self._compile,
                lambda key: planned.get(key) or self.store.get(key, self._now),
                (*seed, index),
            )
        return tasks

    def _batch(self, plans: list[Plan], seed: tuple[int, ...]) -> Batch:
        return Batch(plans, self._runner.most_shots, np.random.default_rng([*seed, 0, 0]) if self._runner.twirls else None)

    def run(self, tapes: Sequence[Any], wanted: str) -> tuple[list[Task], Cost]:
        """Finished tasks for lowered tapes. Each round of all tasks goes to the device as one batch."""
        with serial_blas():
            tasks = self._tasks(tapes, wanted, self._calls, {})
        running = {task: task.steps() for task in tasks if task.protocol}
        pending = {task: next(steps) for task, steps in running.items()}
        circuits = shots = rounds = 0
        while pending:
            seed = (*self._seed(self._calls), rounds)
            batch = self._batch([plan for plans in pending.values() for plan in plans], seed)
            readings = iter(dispatch(batch, self._runner, self._options.progress, seed))
            circuits, shots, rounds = circuits + len(batch.circuits), shots + batch.shots, rounds + 1
            for task, plans in list(pending.items()):
                try:
                    with serial_blas():
                        pending[task] = running[task].send([next(readings) for _ in plans])
                except StopIteration:
                    del pending[task]
        for task in tasks:
            if task.protocol:
                self.store.put(task.key, task.protocol.calibration, self._now)
        self._calls += 1
        warn(tasks)
        return tasks, Cost(circuits, shots)

    @contextlib.contextmanager
    def _rehearsal(self) -> Iterator[None]:
        journal = self._runner.journal
        if journal:
            journal.writing = False
        try:
            with serial_blas():
                yield
        finally:
            if journal:
                journal.writing = True

    def price(self, tapes: Sequence[Any], gradient: bool) -> Cost:
        """The cost of the next call, and of the backward pass after it if ``gradient``. Nothing changes."""
        planned: dict[Hashable, Calibration] = {}
        circuits = shots = 0
        with self._rehearsal():
            for step, wanted in enumerate((VALUES, SLOPES)[: 1 + gradient]):
                tasks = self._tasks(tapes, wanted, self._calls + step, planned)
                planned.update({task.key: task.protocol.calibration for task in tasks if task.protocol})
                batch = Batch([p for task in tasks for p in task.plans], self._runner.most_shots, None)
                circuits, shots = circuits + len(batch.circuits), shots + batch.shots
        return Cost(circuits, shots)
