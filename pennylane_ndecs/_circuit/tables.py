"""What a method knows of a device, the circuits that it asks of it, and the readings that it gets back."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .counts import Counts
from .gates import Ansatz
from .words import Word

Place = tuple[str, int, int]  # of a row in a journal: the memo of its round's readings, its table, and its row there

# What a site of a kind, on wires of these labels, takes from the logarithm of any path that it acts on.
Reported = Callable[[str, tuple[Any, ...]], float]


class MeasurementKind(enum.Enum):
    """How the user asked for a result. A device may have readout noise for one kind only, or lack some kinds."""

    EXPVAL = enum.auto()
    VAR = enum.auto()
    PROBS = enum.auto()
    COUNTS = enum.auto()
    SAMPLE = enum.auto()
    EIGENVALUES = enum.auto()  # ``qml.sample`` of an observable


class DeviceTraits(NamedTuple):
    """What planning must know of a noisy device.

    Attributes:
        twirls: how many Pauli frames we draw for each circuit.
        randomizes: whether the device twirls by itself, so that its readings scatter by more than shot noise.
        shot_step: it runs each circuit on a whole multiple of so many shots.
        runs_cz: whether it is known to lower every gate to CZs, and to have no noise on one-qubit gates.
        same_shots: as in ``Packing``.
        one_round: whether all circuits must be handed over at once.
        reported: the backend's own account of its noise. It guides plans and forecasts, and never an estimate.
        angles_may_matter: whether its noise could depend on the angles, through its pulses or through its compiler.
        likes_equal_shots: whether it batches circuits, and treats them alike, only if their shots are equal.
        default_twirls: what ``twirls`` is if the user does not say. None where a service twirls.
        charges_by_circuit: whether each circuit may have a fee.
        may_over_rotate: whether its rotations could turn further than they are asked to.
        broadcasts: whether it can run circuits that differ only in their angles as one broadcast tape.
        fuses_frames: whether each change of a wire's Pauli frame is sent as one gate, in place of an RZ and an RX.
        exact_rotations: whether its rotations on one wire have no error of their own. That is so if they have none at
            all, or if neighbouring ones run as one pulse.
        splits_words: whether it runs a circuit once for each word, so that words cannot share their shots.
        shot_range: the least and the most shots that it takes for one circuit, if it says.
    """

    twirls: int = 0
    randomizes: bool = False
    shot_step: int = 1
    runs_cz: bool = False
    same_shots: bool = False
    one_round: bool = False
    reported: Reported | None = None
    angles_may_matter: bool = False
    likes_equal_shots: bool = False
    default_twirls: int | None = 0
    charges_by_circuit: bool = False
    may_over_rotate: bool = False
    broadcasts: bool = False
    fuses_frames: bool = False
    exact_rotations: bool = False
    splits_words: bool = False
    shot_range: tuple[int, int] | None = None


class Row(NamedTuple):
    """One setting of an ansatz's slots, measured in one basis."""

    angles: np.ndarray  # for each slot, or for each copy and slot
    words: tuple[Word, ...]
    shots: int  # for each copy; 0 asks for exact values
    copies: int = 1  # device circuits; with twirling, each has a frame of its own
    when: float = 0.5  # place in the run, from 0 to 1; copies are spread evenly
    calibrates: bool = False  # whether it measures the noise, and is no target
    sampled: bool = False  # whether its outcomes are needed, and not only their means
    in_full: bool = False  # whether it needs every one of its shots, which packing may otherwise trim a little


class CircuitTable(NamedTuple):
    """Rows of one ansatz. If it ``joins`` the table before it, their circuits are interleaved in time.

    Its circuits get Pauli frames where the device's do, unless ``twirled`` is false. ``asked_as`` is the kind of
    measurement that the user asked for.
    """

    ansatz: Ansatz
    rows: tuple[Row, ...]
    joins: bool = False
    twirled: bool = True
    asked_as: MeasurementKind = MeasurementKind.EXPVAL

    @property
    def shots(self) -> int:
        return sum(row.copies * row.shots for row in self.rows)


class Reading(NamedTuple):
    """What one row read.

    Attributes:
        means: for each copy and word.
        place: where the journal has it, if there is one.
        counts: fetches the outcomes of its circuits, or none if they were not kept.
    """

    means: np.ndarray
    place: Place | None = None
    counts: Callable[[], list[Counts]] = list


Readings = list[Reading]  # one for each row of a table
