"""Carry tasks through their rounds on one noisy device, and keep what lasts from call to call."""

import collections
import time
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._errors import Refusal
from .._protocols import Calibration
from .._runners import Batch, Compiled, Journal, dispatch, runner_for
from .._template import Layout, Readings
from .call import Call, Destination, Request
from .emulator import Emulator
from .notices import Notices
from .options import Options
from .results import Cost
from .store import CalibrationStore
from .tasks import SLOPES, VALUES, Task


def check_enough_wires(needed: int, device: Any) -> None:
    if device.wires is not None and len(device.wires) < needed:
        raise Refusal(f"The noisy device has too few wires: it has {len(device.wires)}, and {needed} are needed.")


def _cost(batches: list[Batch]) -> Cost:
    return Cost(sum(len(batch.circuits) for batch in batches), sum(batch.shots for batch in batches))


class Engine:
    """Runs calls one after another.

    A call's random choices follow from the seed, its content, and how often the same call has finished. So
    a call that failed, or a run that was killed, makes the same plan again and finds its journalled readings.
    """

    def __init__(self, noisy_device: Any, options: Options, wires: Any, entropy: int) -> None:
        self.options, self._wires, self._entropy = options, wires, entropy
        self._runner = runner_for(noisy_device, options.twirls)
        self._runner.journal = None if options.journal is None else Journal(options.journal)
        self._finished: collections.Counter[int] = collections.Counter()
        self.notices = Notices()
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

    def _devices_shots(self, request: Request) -> int | None:
        """Shots set on the noisy device serve when the user has set no others. If they cannot, a warning says so."""
        shots = self._runner.device.shots
        if not shots:
            return None
        own = {task.family.shots for task in request.tasks} - {None, shots.total_shots}
        if (
            rival := "shot_budget" * bool(self.options.shot_budget)
            or "precision" * bool(self.options.precision)
            or "the QNode" * bool(own)
        ):
            self.notices.issue(
                [f"The noisy device has shots={shots.total_shots}, which {rival} overrides. Set only one of them."]
            )
            return None
        if shots.has_partitioned_shots:
            raise Refusal(f"The noisy device has the shot vector shots={list(shots)}. Set that on the QNode instead.")
        return int(shots.total_shots)

    def _plan(self, tapes: Sequence[Any], wanted: str, expected: dict[Hashable, Calibration]) -> tuple[Call, float]:
        """The planned call, and its time. ``expected`` overrides the kept calibrations."""
        options, runner, request = self.options, self._runner, Request(tapes, wanted)
        entropy = self._recall("seed", self._entropy) if options.seed is None else self._entropy
        seed = (entropy, request.content, self._finished[request.content])
        # A replay must see calibrations expire when the first run did.
        now = self._recall("time {} {} {}".format(*seed), time.time())
        destination = Destination(
            exact=options.shot_budget is None and runner.has_exact_values(),
            shots=self._devices_shots(request),
            quiet_singles=isinstance(runner.device, Emulator),
            twirls=runner.twirls,
            most_shots=runner.most_shots,
            compile=self._compile,
            kept=lambda key: expected.get(key) or self.store.get(key, now),
            frames=lambda number: np.random.default_rng([*seed, number, 0, 1]),
        )
        return Call(request, options, destination, seed), now

    def run(self, tapes: Sequence[Any], wanted: str) -> tuple[list[Task], Cost]:
        """Finished tasks for lowered tapes."""
        call, now = self._plan(tapes, wanted, {})
        batches = []

        def run(batch: Batch, number: int) -> list[Readings]:
            batches.append(batch)
            return dispatch(batch, self._runner, self.options.progress, (*call.seed, number))

        call.finish(run)
        for task in call.tasks:
            if task.outcome.calibration:
                self.store.put(task.key, task.outcome.calibration, now)
        self._finished[call.seed[1]] += 1
        self.notices.issue(text for task in call.tasks for text in task.outcome.warnings)
        return call.tasks, _cost(batches)

    def price(self, tapes: Sequence[Any], gradient: bool) -> tuple[list[Task], Cost]:
        """The planned tasks of the next call, and its cost, with the backward pass after it if ``gradient``."""
        expected: dict[Hashable, Calibration] = {}
        calls = []
        for wanted in (VALUES, SLOPES)[: 1 + gradient]:
            call, _ = self._plan(tapes, wanted, expected)
            expected.update({task.key: task.protocol.expected for task in call.tasks if task.protocol})
            calls.append(call)
        if self._runner.journal:
            self._runner.journal.forget_unwritten("time ")
        return calls[0].tasks, _cost([call.first for call in calls])
