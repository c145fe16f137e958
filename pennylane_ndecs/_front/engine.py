"""Carry tasks through their rounds on one noisy device, and keep what lasts from call to call."""

import collections
import time
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._errors import EstimateWarning, Refusal
from .._parallel import serial_blas
from .._protocols import Calibration
from .._runners import Batch, Compiled, Journal, dispatch, runner_for
from .._template import Layout
from .families import families_of
from .options import Options
from .results import Cost
from .store import CalibrationStore
from .tasks import SLOPES, VALUES, Task, content_of


def warn(tasks: Sequence[Task]) -> None:
    for text in dict.fromkeys(text for task in tasks for text in task.outcome.warnings):
        warnings.warn(text, EstimateWarning, stacklevel=2)


def check_enough_wires(needed: int, device: Any) -> None:
    if device.wires is not None and len(device.wires) < needed:
        raise Refusal(f"The noisy device has too few wires: it has {len(device.wires)}, and {needed} are needed.")


class Engine:
    """Runs calls one after another.

    A call's random choices follow from the seed, its content, and how often the same call has finished. So
    a call that failed, or a run that was killed, makes the same plan again and finds its journalled readings.
    """

    def __init__(self, noisy_device: Any, options: Options, wires: Any, entropy: int) -> None:
        self._options, self._wires, self._entropy = options, wires, entropy
        self._runner = runner_for(noisy_device, options.twirls)
        self._runner.journal = None if options.journal is None else Journal(options.journal)
        self._finished: collections.Counter[int] = collections.Counter()
        self.store = CalibrationStore()

    def _recall(self, key: str, value: Any) -> Any:
        journal = self._runner.journal
        return journal.recall(key, lambda: value) if journal else value

    def _compile(self, layout: Layout) -> Compiled:
        """Wires keep their labels if the noisy device has them all, and are matched by position if not."""
        device = self._runner.device
        check_enough_wires(len(layout.labels), device)
        own = list(self._wires or layout.labels)
        if device.wires is not None and not set(own) <= set(device.wires):
            position = dict(zip(own, device.wires))
            layout = Layout(tuple(position[label] for label in layout.labels), layout.gates)
        return self._runner.compile(layout)

    def _plan(
        self, tapes: Sequence[Any], wanted: str, expected: dict[Hashable, Calibration]
    ) -> tuple[list[Task], tuple[int, int, int], float]:
        """Planned tasks, the call's seed, and its time. ``expected`` overrides the kept calibrations."""
        options, runner = self._options, self._runner
        tasks = [Task(family, wanted) for family in families_of(tapes)]
        content = content_of(tasks)
        entropy = self._recall("seed", self._entropy) if options.seed is None else self._entropy
        seed = (entropy, content, self._finished[content])
        # A replay must see calibrations expire when the first run did.
        now = self._recall("time {} {} {}".format(*seed), time.time())
        exact = options.shot_budget is None and runner.has_exact_values()

        def kept(key: Hashable) -> Calibration | None:
            return expected.get(key) or self.store.get(key, now)

        with serial_blas():
            for index, task in enumerate(tasks):
                settings = options.settings(task.family.shots, exact, runner.twirls)
                task.plan(options.protocol, settings, self._compile, kept, (*seed, index))
        return tasks, seed, now

    def run(self, tapes: Sequence[Any], wanted: str) -> tuple[list[Task], Cost]:
        """Finished tasks for lowered tapes. Each round of all tasks goes to the device as one batch."""
        runner = self._runner
        tasks, seed, now = self._plan(tapes, wanted, {})
        running = {task: task.steps() for task in tasks if task.protocol}
        pending = {task: next(steps) for task, steps in running.items()}
        circuits = shots = rounds = 0
        while pending:
            frames = np.random.default_rng([*seed, rounds, 0, 1]) if runner.twirls else None
            batch = Batch([plan for plans in pending.values() for plan in plans], runner.most_shots, frames)
            readings = iter(dispatch(batch, runner, self._options.progress, (*seed, rounds)))
            circuits, shots, rounds = circuits + len(batch.circuits), shots + batch.shots, rounds + 1
            for task, plans in list(pending.items()):
                try:
                    with serial_blas():
                        pending[task] = running[task].send([next(readings) for _ in plans])
                except StopIteration:
                    del pending[task]
        for task in tasks:
            if task.protocol:
                self.store.put(task.key, task.protocol.calibration, now)
        self._finished[seed[1]] += 1
        warn(tasks)
        return tasks, Cost(circuits, shots)

    def price(self, tapes: Sequence[Any], gradient: bool) -> Cost:
        """The cost of the next call, and of the backward pass after it if ``gradient``."""
        expected: dict[Hashable, Calibration] = {}
        circuits = shots = 0
        for wanted in (VALUES, SLOPES)[: 1 + gradient]:
            tasks, _, _ = self._plan(tapes, wanted, expected)
            expected.update({task.key: task.protocol.calibration for task in tasks if task.protocol})
            batch = Batch([plan for task in tasks for plan in task.plans], self._runner.most_shots, None)
            circuits, shots = circuits + len(batch.circuits), shots + batch.shots
        if self._runner.journal:
            self._runner.journal.forget_unwritten("time ")
        return Cost(circuits, shots)
