"""Plan a call beside its journal: as it was planned before if the journal holds it, and otherwise anew."""

import itertools
import time
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

import numpy as np

from .._protocols import FIRST_FIT, FITS, PRESENT_FIT, Calibration, Decisions, decoded, encoded
from .._runners import Batch, Compiled, Dispatch, Journal, Notes, Packing, Runner, as_version_1, digest
from .._template import Layout, Plan
from .call import Call, Destination, Request
from .options import Options

T = TypeVar("T")
Kept = Callable[[Hashable, float], Calibration | None]  # finds a calibration by its key, as of a time

REPLAYED = (
    "This is a replay of readings in the journal. A change to the noisy device since then cannot be detected, "
    "so give another journal to measure anew."
)
NOT_REPLAYED = (
    "The journal has readings in format version 1, and this call cannot be replayed from them, so it is measured "
    "anew. They stay in the file. To spend nothing unawares, make this warning an error, or look at ndecs.plan first."
)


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


class Planned(NamedTuple):
    """A call that is ready to run.

    Attributes:
        time: when it was first made. A replay must see calibrations expire when the first run did.
        dispatch: sets the batch of a numbered round beside the journal.
        notes: its memos, in a journal of the present format.
        detects_changes: whether a change to the noisy device would have kept it from being replayed.
    """

    call: Call
    time: float
    dispatch: Callable[[Batch, int], Dispatch]
    notes: Notes | None = None
    detects_changes: bool = True


class Planner:
    """Plans the calls of one device.

    A call's random choices follow from the seed, its content, and how often the same call has finished.

    Args:
        relabel: puts a layout on the noisy device's wires.
    """

    def __init__(self, runner: Runner, options: Options, entropy: int, relabel: Callable[[Layout], Layout]) -> None:
        self._runner, self._options, self._entropy, self._relabel = runner, options, entropy, relabel
        self.journal = None if options.journal is None else Journal(options.journal)

    def _call(self, request: Request, seed: tuple[int, ...], destination: Destination) -> Call:
        frames = destination._replace(frames=lambda number: np.random.default_rng([*seed, number, 0, 1]))
        return Call(request, self._options, frames, seed)

    def _as_version_1(self, request: Request, repeat: int, base: Destination, kept: Kept) -> Planned | None:
        """The call as that release made it, if the journal then has any of its circuits."""
        journal = self.journal
        assert journal is not None
        seed = (journal.memos.get("seed", 0) if self._options.seed is None else self._entropy, request.content, repeat)
        if (then := journal.memos.get("time {} {} {}".format(*seed))) is None:
            return None
        old = as_version_1(self._runner, self._options.twirls)
        destination = base._replace(
            twirls=old.twirls,
            packing=lambda _plans, _number: old.packing,
            compile=lambda layout: old.compile(journal, self._relabel(layout)),
            kept=lambda key: kept(key, then),
            shots=None,
            randomizes=False,
            as_version_1=True,
        )
        try:
            call = self._call(request, seed, destination)
        except KeyError:
            return None

        def dispatch(batch: Batch, number: int) -> Dispatch:
            return Dispatch(batch, journal, repr((old.identity, (*seed, number))))

        unpaid = dispatch(call.first, 0).unpaid(self._runner.fetches_jobs)
        found = len(unpaid) < len(call.first.circuits) or not unpaid
        return Planned(call, then, dispatch, None, old.detects_changes) if found else None

    def _noted(self, request: Request, repeat: int, base: Destination, kept: Kept, notes: Notes) -> Planned:
        runner = self._runner
        unnumbered = notes.get("began") is not None and notes.get("extrapolation") is None
        fit = FIRST_FIT if unnumbered else notes.recall("extrapolation", lambda: PRESENT_FIT)
        if fit not in list(FITS):  # a damaged memo may not be hashable
            raise notes.journal.refusal("holds a call whose fit is not known here, perhaps from a newer release")
        entropy, then = notes.recall("began", lambda: [self._entropy, time.time()])

        def compiled(layout: Layout) -> Compiled:
            own = self._relabel(layout)
            if not runner.transpiles:
                return runner.compile(own)
            return Compiled.from_json(notes.shared(f"layout {own.digest}", lambda: runner.compile(own).to_json()))

        def packing(plans: list[Plan], number: int) -> Packing:
            return Packing(*notes.recall(f"packing {number}", lambda: list(runner.packing(plans))))

        destination = base._replace(
            compile=compiled,
            packing=packing,
            kept=lambda key: kept(key, then),
            fit=fit,
            decisions=lambda task: _NotedDecisions(notes, task),
        )
        call = self._call(request, (entropy, request.content, repeat), destination)
        return Planned(
            call, then, lambda batch, number: Dispatch(batch, notes.journal, f"{notes.name} {number}", notes), notes
        )

    def plan(self, request: Request, repeat: int, shots: int | None, quiet_singles: bool, kept: Kept) -> Planned:
        """``repeat`` counts the times that the same call has finished. The next two are as in ``Destination``."""
        runner, options, journal, now = self._runner, self._options, self.journal, time.time()
        base = Destination(
            exact=options.shot_budget is None and runner.has_exact_values(),
            twirls=runner.twirls,
            packing=lambda plans, _number: runner.packing(plans),
            compile=lambda layout: runner.compile(self._relabel(layout)),
            kept=lambda key: kept(key, now),
            frames=np.random.default_rng,
            shots=shots,
            quiet_singles=quiet_singles,
            randomizes=runner.randomizes,
        )
        if journal is None:
            call = self._call(request, (self._entropy, request.content, repeat), base)
            return Planned(call, now, lambda batch, _number: Dispatch(batch, None, ""))
        journal.refresh()
        if old := self._as_version_1(request, repeat, base, kept):
            return old
        identity = runner.identity(request.probes(self._relabel))
        seed = None if options.seed is None else self._entropy
        name = digest((identity.text, options.of_experiment(), seed, shots, request.content, request.weights, repeat))
        # A call that was begun on a part that has since broken is begun again, unless its first round is paid for.
        for attempt in itertools.count():
            notes = Notes(journal, f"call {name} {attempt}")
            begun = notes.get("began") is not None
            planned = self._noted(request, repeat, base, kept, notes)
            unpaid = planned.dispatch(planned.call.first, 0).unpaid(runner.fetches_jobs) if begun else []
            if not (unpaid and any(runner.faults(layout) for layout in planned.call.layouts)):
                break
        return planned._replace(detects_changes=identity.detects_changes)
