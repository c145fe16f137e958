"""What planning must know of where circuits will run, and of what is kept from earlier calls."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from .._protocols import Calibration, Decisions, Experiment, Factored
from .._runners import Packing
from .._template import Ansatz, CircuitTable, Compiled, Gate, Word, as_run


class Destination(NamedTuple):
    """The surroundings of one call.

    Attributes:
        exact: whether the device gives exact values when no shots are asked for.
        shots: what it runs on each circuit of a tape that names none.
        quiet_singles: as in ``Settings``.
        steps_of: the gates as which it runs a gate.
        twirls, compile, randomizes, shot_step, on_the_same_qubits: as in ``Runner``.
        packing: the same, for the plans of a numbered round.
        decisions: where those of a numbered task are kept.
        kept: finds the calibration under a task's key.
        frames: gives the stream from which to draw a round's Pauli frames.
        lends: whether the depths of a series may share their calibration.
        experiment, factored: the classes that carry the method out.
    """

    exact: bool
    twirls: int
    packing: Callable[[list[CircuitTable], int], Packing]
    compile: Callable[[Ansatz, tuple[Word, ...]], Compiled]
    kept: Callable[[str], Calibration | None]
    frames: Callable[[int], np.random.Generator]
    shots: int | None = None
    quiet_singles: bool = False
    randomizes: bool = False
    shot_step: int = 1
    lends: bool = True
    on_the_same_qubits: Callable[[], AbstractContextManager[None]] = nullcontext
    steps_of: Callable[[Gate], Iterable[Gate]] = as_run
    decisions: Callable[[int], Decisions] = lambda _task: Decisions()
    experiment: type[Experiment] = Experiment
    factored: type[Factored] = Factored
