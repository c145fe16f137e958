"""Plan a call beside its journal: as it was planned before if it was begun, and otherwise anew."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._journal import Notes
from .._protocols import Calibration, Decisions, decoded, encoded
from .._runners import Batch, Packing, Runner
from .._template import Ansatz, CircuitTable, Compiled, Word, as_run, digest, in_cz
from .call import Call
from .destination import Destination
from .dispatch import Dispatch
from .options import Options
from .records import calibration_from, stored_calibration
from .request import Request

T = TypeVar("T")


class _NotedDecisions(Decisions):
    def __init__(self, notes: Notes, task: int) -> None:
        self._notes, self._prefix = notes, f"task {task} "

    def holds(self, name: str) -> bool:
        return self._notes.get(self._prefix + name) is not None

    def recall(self, name: str, make: Callable[[], T]) -> T:
        stored = self._notes.recall(self._prefix + name, lambda: encoded(make()))
        try:
            return decoded(stored)
        except (ValueError, KeyError, TypeError):
            raise self._notes.journal.refusal("holds a plan that is damaged") from None


def stored_ansatz(notes: Notes, name: str, source: Ansatz) -> Compiled:
    try:
        return Compiled.from_json(notes.shared(name), source.labels)
    except (ValueError, LookupError, TypeError):
        raise notes.journal.refusal("holds a layout that is damaged") from None


class Occasion(NamedTuple):
    """A request as it comes to a device.

    Attributes:
        repeat: how often the same call has finished.
        shots: as in ``Destination``.
        kept: finds a calibration by its key, as of a time.
    """

    request: Request
    repeat: int
    shots: int | None
    kept: Callable[[str, float], Calibration | None]


class Planned(NamedTuple):
    """A call that is ready to run.

    Attributes:
        time: when it was first made. A resumed call must see calibrations expire when the first run did.
        dispatch: sets the batch of a numbered round beside the journal.
        detects_changes: whether a change to the noisy device would have kept it from being found in the journal.
        notices: what the user must be told of it in any case.
        always_recorded: whether its results go into the journal even if it runs no circuit.
    """

    call: Call
    time: float
    dispatch: Callable[[Batch, int], Dispatch]
    detects_changes: bool = True
    notices: tuple[str, ...] = ()
    always_recorded: bool = True


class Planner:
    """Plans the calls of one device. A call's random choices follow from the seed, its content and its repeat.

    Attributes:
        relabel: puts an ansatz on the noisy device's wires.
        seed: the user's, as a whole number, or None.
    """

    def __init__(
        self, runner: Runner, options: Options, entropy: int, relabel: Callable[[Ansatz], Ansatz], emulated: bool
    ) -> None:
        self.runner, self.options, self.relabel = runner, options, relabel
        self.seed = None if options.seed is None else entropy
        self._entropy, self._emulated = entropy, emulated

    def destination(self, occasion: Occasion, seed: tuple[int, ...], when: float) -> Destination:
        runner = self.runner
        return Destination(
            exact=self.options.shot_budget is None and runner.has_exact_values(),
            twirls=runner.twirls,
            packing=lambda plans, _number: runner.packing(plans),
            compile=lambda ansatz, words: runner.compile(self.relabel(ansatz), words),
            kept=lambda key: occasion.kept(key, when),
            frames=lambda number: np.random.default_rng([*seed, number, 0, 1]),
            shots=occasion.shots,
            quiet_singles=self._emulated,
            steps_of=in_cz if self._emulated else as_run,
            randomizes=runner.randomizes,
            shot_step=runner.shot_step,
            on_the_same_qubits=runner.on_the_same_qubits,
        )

    def without_journal(self, occasion: Occasion) -> Planned:
        seed, now = (self._entropy, occasion.request.content, occasion.repeat), time.time()
        call = Call(occasion.request, self.options, self.destination(occasion, seed, now), seed)
        return Planned(call, now, lambda batch, _number: Dispatch(batch, None, ""))

    def noted(self, occasion: Occasion, notes: Notes, **method: Any) -> Planned:
        """Every decision comes from the notes, or goes into them. ``method`` has the last word on the destination."""
        entropy, then = notes.recall("began", lambda: [self._entropy, time.time()])
        seed = (entropy, occasion.request.content, occasion.repeat)
        base = self.destination(occasion, seed, then)._replace(**method)

        changes_ansatzes = (self.runner.transpiles or self.runner.optimizes) and "compile" not in method

        def compiled(ansatz: Ansatz, words: tuple[Word, ...]) -> Compiled:
            source = self.relabel(ansatz)
            name = notes.recall(
                f"layout {source.digest} {digest(words)}",
                lambda: notes.share(base.compile(ansatz, words).to_json(source.labels)),
            )
            return stored_ansatz(notes, name, source)

        def packing(plans: list[CircuitTable], number: int) -> Packing:
            return Packing(*notes.recall(f"packing {number}", lambda: list(base.packing(plans, number))))

        def kept(key: str) -> Calibration | None:
            """The process that collects a call may not have made the calls on whose calibration it builds."""
            now = base.kept(key)
            if "factored" in method:
                return now
            then = notes.recall(f"kept {key}", lambda: [now.name, stored_calibration(notes, now)] if now else [])
            return now if not then or (now and now.name == then[0]) else calibration_from(notes, then[1])

        destination = base._replace(
            kept=kept,
            compile=compiled if changes_ansatzes else base.compile,
            packing=packing,
            decisions=lambda task: _NotedDecisions(notes, task),
        )
        call = Call(occasion.request, self.options, destination, seed)
        return Planned(
            call, then, lambda batch, number: Dispatch(batch, notes.journal, f"{notes.name} {number}", notes)
        )

    def resumed(self, call: Notes, plan: Callable[[Notes], Planned]) -> Planned | None:
        """The attempt at a call that was begun, unless it uses a part that has since broken and is not paid for."""
        for notes in itertools.takewhile(_is_begun, _attempts(call)):
            planned = plan(notes)
            unpaid = planned.dispatch(planned.call.first, 0).unpaid(self.runner)
            if not (unpaid and any(self.runner.faults(ansatz) for ansatz in planned.call.ansatzes)):
                return planned
        return None

    def begun(self, occasion: Occasion, call: Notes) -> Planned:
        """A new attempt."""
        return self.noted(occasion, next(itertools.filterfalse(_is_begun, _attempts(call))))


def _attempts(call: Notes) -> Iterator[Notes]:
    return (Notes(call.journal, f"{call.name} {attempt}") for attempt in itertools.count())


def _is_begun(attempt: Notes) -> bool:
    return attempt.get("began") is not None
