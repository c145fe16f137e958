"""Carry calls out on one noisy device, and keep what lasts from one to the next."""

import collections
import functools
from collections.abc import Hashable, Sequence
from typing import Any

from .._errors import Refusal
from .._protocols import Calibration
from .._runners import Batch, Circuit, Meter, runner_for
from .._template import Layout, Readings
from .call import Request
from .emulator import Emulator
from .notices import Notices
from .options import Options
from .replay import NOT_REPLAYED, REPLAYED, Planned, Planner
from .results import Cost
from .store import CalibrationStore
from .tasks import SLOPES, VALUES, Task


def check_enough_wires(needed: int, device: Any) -> None:
    if device.wires is not None and len(device.wires) < needed:
        raise Refusal(f"The noisy device has too few wires: it has {len(device.wires)}, and {needed} are needed.")


def _relabelled(device: Any, wires: Any, layout: Layout) -> Layout:
    """Wires keep their labels if the noisy device has them all, and are matched by position if not."""
    check_enough_wires(len(layout.labels), device)
    own = list(wires or layout.labels)
    if device.wires is None or set(own) <= set(device.wires):
        return layout
    position = dict(zip(own, device.wires))
    return Layout(tuple(position[label] for label in layout.labels), layout.gates)


def _most_shots(planned: Planned, unpaid: list[Circuit]) -> int:
    """The most that a call could still take, given the circuits of its first round that are not paid for."""
    return (
        sum(circuit.shots for circuit in unpaid)
        + planned.call.most_shots
        - sum(p.shots for p in planned.call.first.plans)
    )


class Engine:
    """Runs calls one after another."""

    def __init__(self, noisy_device: Any, options: Options, wires: Any, entropy: int) -> None:
        self.options, self.notices, self.store = options, Notices(), CalibrationStore()
        self._runner = runner_for(noisy_device, options.twirls)
        self._planner = Planner(self._runner, options, entropy, functools.partial(_relabelled, noisy_device, wires))
        self._meter = Meter(options.shot_limit)
        self._finished: collections.Counter[int] = collections.Counter()

    def _overrider(self, request: Request) -> str | None:
        """What takes the place of shots that are set on the noisy device, if anything does."""
        if self.options.shot_budget or self.options.precision:
            return "shot_budget" if self.options.shot_budget else "precision"
        others = {task.family.shots for task in request.tasks} - {None, self._runner.device.shots.total_shots}
        return "the QNode" if others else None

    def _plan(self, request: Request, expected: dict[Hashable, Calibration]) -> tuple[Planned, list[str]]:
        """The call, and what the user must be told before it spends. ``expected`` overrides the kept calibrations."""
        runner, shots, told = self._runner, self._runner.device.shots, []
        if shots and (overrider := self._overrider(request)):
            told.append(f"The noisy device has shots={shots.total_shots}, which {overrider} overrides. Set only one.")
        elif shots.has_partitioned_shots:
            raise Refusal(f"The noisy device has the shot vector shots={list(shots)}. Set that on the QNode instead.")
        planned = self._planner.plan(
            request,
            self._finished[request.content],
            None if told else shots.total_shots,
            isinstance(runner.device, Emulator),
            lambda key, now: expected.get(key) or self.store.get(key, now),
        )
        return planned, told

    def _before_spending(self, planned: Planned) -> list[str]:
        journal, faults = (
            self._planner.journal,
            [f for layout in planned.call.layouts for f in self._runner.faults(layout)],
        )
        told = [
            f"The layout that was asked for uses broken parts: {', '.join(faults)}. Choose another, or give none."
        ] * bool(faults)
        return told + [NOT_REPLAYED] * bool(journal and journal.unclaimed and planned.notes)

    def run(self, tapes: Sequence[Any], wanted: str) -> tuple[list[Task], Cost]:
        """Finished tasks for lowered tapes."""
        request, runner, batches = Request(tapes, wanted), self._runner, []
        planned, told = self._plan(request, {})
        call = planned.call

        def run(batch: Batch, number: int) -> list[Readings]:
            batches.append(batch)
            dispatch = planned.dispatch(batch, number)
            if (unpaid := dispatch.unpaid(runner.fetches_jobs)) and number == 0:
                self._meter.check(_most_shots(planned, unpaid))
                told.extend(self._before_spending(planned))
            if dispatch.replays and not planned.detects_changes:
                told.append(REPLAYED)
            self.notices.issue(told if unpaid else ())
            return dispatch.run(runner, self._meter, self.options.progress, (*call.seed, number))

        call.finish(run)
        if planned.notes and planned.notes.has_unwritten and batches:
            planned.notes.write()
        for task in call.tasks:
            task.add_warnings(tuple(dict.fromkeys(told)))
            if task.outcome.calibration:
                self.store.put(task.key, task.outcome.calibration, planned.time)
        self._finished[request.content] += 1
        self.notices.issue(text for task in call.tasks for text in task.outcome.warnings)
        return call.tasks, Cost(sum(len(batch.circuits) for batch in batches), sum(batch.shots for batch in batches))

    def price(self, tapes: Sequence[Any], gradient: bool) -> tuple[list[Task], Cost]:
        """The planned tasks of the next call, and its cost, with the backward pass after it if ``gradient``."""
        expected: dict[Hashable, Calibration] = {}
        tasks, rounds, earlier = [], [], 0
        for wanted in (VALUES, SLOPES)[: 1 + gradient]:
            planned, told = self._plan(Request(tapes, wanted), expected)
            expected.update({task.key: task.protocol.expected for task in planned.call.tasks if task.protocol})
            tasks.append(planned.call.tasks)
            rounds.append(planned.dispatch(planned.call.first, 0).unpaid(self._runner.fetches_jobs))
            if rounds[-1]:
                objection = self._meter.objection(earlier + _most_shots(planned, rounds[-1]))
                self.notices.issue(told + self._before_spending(planned) + [objection or ""] * bool(objection))
            earlier += sum(circuit.shots for circuit in rounds[-1])
        circuits: list[Circuit] = [circuit for own in rounds for circuit in own]
        times = [self._runner.seconds(own) for own in rounds]
        seconds = None if None in times else float(sum(own or 0.0 for own in times))
        return tasks[0], Cost(len(circuits), sum(circuit.shots for circuit in circuits), seconds=seconds)
