"""Tell which call a request is, and find what is known of it: its results, its plan, or nothing yet."""

import collections
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from .._errors import Refusal
from .._journal import Journal, MemoryJournal, Notes
from .._protocols import Calibration
from .._runners import Circuit, Meter, runner_for
from .._template import Ansatz, digest
from .call import Call
from .options import Options
from .planner import Occasion, Planned, Planner
from .records import Record, read_record
from .request import Request
from .store import CalibrationStore


class Archive(Protocol):
    """The calls in those parts of a journal that earlier releases wrote."""

    def find(self, occasion: Occasion) -> Planned | None:
        """The call as that release planned it, if it did."""

    def cautions(self) -> list[str]:
        """What the user must be told before a shot is spent."""


class Entry(NamedTuple):
    """A call in the journal: its notes, its record if it has finished, and the same as in ``Planned``."""

    notes: Notes
    record: Record | None
    detects_changes: bool


def check_enough_wires(needed: int, device: Any) -> None:
    if device.wires is not None and len(device.wires) < needed:
        raise Refusal(f"The noisy device has too few wires: it has {len(device.wires)}, and {needed} are needed.")


def _relabelled(device: Any, wires: Any, ansatz: Ansatz) -> Ansatz:
    """Wires keep their labels if the noisy device has them all, and are matched by position if not."""
    check_enough_wires(len(ansatz.labels), device)
    declared = list(wires or ansatz.labels)
    if device.wires is None or set(declared) <= set(device.wires):
        return ansatz
    position = dict(zip(declared, device.wires))
    return Ansatz(tuple(position[label] for label in ansatz.labels), ansatz.gates)


class Register:
    """What lasts from one call of a device to the next.

    Args:
        emulated: whether the device is our emulator.
        archive_of: opens the parts of a journal that are not in the present format.

    Attributes:
        finished: how often each content has.
        unfinished: without a journal, the calls on a service that have begun to spend, by name.
    """

    def __init__(
        self,
        noisy_device: Any,
        options: Options,
        wires: Any,
        entropy: int,
        emulated: bool,
        archive_of: Callable[[Journal, Planner], Archive],
    ) -> None:
        self.options, self.store = options, CalibrationStore()
        self.runner = runner_for(
            noisy_device, options.twirls, False if options.protocol == "paper" else options.optimize
        )
        relabel = functools.partial(_relabelled, noisy_device, wires)
        self.planner = Planner(self.runner, options, entropy, relabel, emulated)
        self.journal = None if options.journal is None else Journal(options.journal)
        self._archive = None if self.journal is None else archive_of(self.journal, self.planner)
        self.meter = Meter(options.shot_limit)
        self.finished: collections.Counter[int] = collections.Counter()
        self.unfinished: dict[str, MemoryJournal] = {}

    def _overrider(self, request: Request) -> str | None:
        """What takes the place of shots that are set on the noisy device, if anything does."""
        if self.options.shot_budget or self.options.precision:
            return "shot_budget" if self.options.shot_budget else "precision"
        others = {family.shots for family in request.families} - {None, self.runner.device.shots.total_shots}
        return "the QNode" if others else None

    def occasion(self, request: Request, expected: Mapping[str, Calibration]) -> tuple[Occasion, list[str]]:
        """With what the user must be told before the call spends. ``expected`` overrides the kept calibrations."""
        shots, told = self.runner.device.shots, list[str]()
        if shots and (overrider := self._overrider(request)):
            told.append(f"The noisy device has shots={shots.total_shots}, which {overrider} overrides. Set only one.")
        elif shots.has_partitioned_shots:
            raise Refusal(f"The noisy device has the shot vector shots={list(shots)}. Set that on the QNode instead.")

        def kept(key: str, now: float) -> Calibration | None:
            return expected.get(key) or self.store.get(key, now)

        return Occasion(
            request, self.finished[request.content], None if told else shots.total_shots, kept
        ), told + self.runner.cautions()

    def entry(self, occasion: Occasion, journal: MemoryJournal | None = None) -> Entry | None:
        if self.journal is None and not self.runner.fetches_jobs:
            return None
        request, identity = occasion.request, self.runner.identity(occasion.request.probes(self.planner.relabel))
        device = (identity.text, self.options.of_experiment(), self.planner.seed, occasion.shots)
        name = digest((device, request.content, request.weights, request.barriers, request.parameters, occasion.repeat))
        journal = journal or self.journal or self.unfinished.get(f"call {name}") or MemoryJournal()
        journal.refresh()
        notes = Notes(journal, f"call {name}")
        return Entry(notes, read_record(notes, request), identity.detects_changes or not journal.durable)

    def plan(self, occasion: Occasion, entry: Entry | None) -> Planned:
        planner = self.planner
        if entry is None:
            return planner.without_journal(occasion)
        planned = planner.resumed(entry.notes, functools.partial(planner.noted, occasion))
        if planned is None and self._archive and (archived := self._archive.find(occasion)):
            return archived
        return (planned or planner.begun(occasion, entry.notes))._replace(detects_changes=entry.detects_changes)

    def faults(self, planned: Planned) -> list[str]:
        if faults := ", ".join(fault for ansatz in planned.call.ansatzes for fault in self.runner.faults(ansatz)):
            return [f"The layout that was asked for uses broken parts: {faults}. Choose another, or give none."]
        return []

    def cautions(self) -> list[str]:
        return self._archive.cautions() if self._archive else []

    def most_shots(self, call: Call, unpaid: list[Circuit]) -> int:
        """The most that a call could still take, given the circuits of its first round that are not paid for."""
        return self.runner.executions(unpaid) + call.most_shots - sum(plan.shots for plan in call.first.plans)
