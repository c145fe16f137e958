"""Fit how far a device's rotations turn beyond their angles, and ask for angles that make up for it.

A rotation that is asked for ``angle`` turns too far by a *slope* times the angle, which is measured at a quarter turn.
It may err by a further *bump* near the targets' own angle, which fades towards the nearest quarter turns. Gates of one
name share a slope and a bump, and a gate on particular wires may have a further slope of its own. An ``RZZ`` is
calibrated on each coupler apart, so it may have a bump of its own too. Each of these effects is corrected only if the
probes show it, so that a sound device gains no noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.special

from ..._circuit import QUARTER, RZZ, Ansatz, CircuitTable, Gate, reduced_angles
from .probes import Excess

# Before the probes are read, an effect is there with these odds, and is then of about this size. Once gates of one name
# are known to turn too far, each of them is as likely as not to differ from the others.
_ODDS, _USUAL_SIZE, _ODDS_OF_DIFFERING = 0.1, 0.03, 1.0
_SIGNIFICANT = 3.3  # standard errors; one effect in a thousand is shown by chance
_UNPROBED_SHARE = 0.3  # of the shared slope, by which a gate that was not probed may differ from it
_COLLINEAR = 1e-9  # the share of an effect that must be left to it by the others
_MOST_COLUMNS = 16  # of the loadings. More are mixed into so many at random, which gives a variance to a third.
_AGREEMENT = 0.2  # of a whole turn; a phase is unwrapped only if it then agrees this well with the other probes
_STEPS = 8  # towards the angle to ask for, each of which about halves its error
_COMMON, _BUMP = range(2)  # the effects that gates of one name share. Each gate's own slope follows them.


def _bump(angles: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """An odd function of the angle. It is 1 at its peak, and falls linearly to 0 at the two nearest quarter turns."""
    below = peaks // QUARTER * QUARTER
    sizes, rises = np.abs(angles) - below, peaks - below
    heights = np.minimum(sizes / np.where(rises > 0, rises, np.inf), (QUARTER - sizes) / (QUARTER - rises))
    return np.sign(angles) * heights.clip(min=0)


def pulse_turns(slots: Sequence[Gate], angles: np.ndarray) -> np.ndarray:
    """The part of each slot's angle that a pulse makes. The half turns of an ``RZZ`` are Pauli gates."""
    return np.where(np.array([gate.name == RZZ for gate in slots], bool), reduced_angles(angles), angles)


class OverRotation(NamedTuple):
    """The fitted errors of an ansatz's distinct rotations. The arrays have a row for each rotation.

    Attributes:
        slots: a slot that has the rotation.
        peaks: the angle at which its bump was measured, or that of a gate like it.
        effects, std_errors: its slope and its bump, and their standard errors.
        loadings: for its slope and its bump, how far each of some independent sources of error moves them.
    """

    slots: np.ndarray = np.zeros(0, np.int64)
    peaks: np.ndarray = np.zeros(0)
    effects: np.ndarray = np.zeros((0, 2))
    std_errors: np.ndarray = np.zeros((0, 2))
    loadings: np.ndarray = np.zeros((0, 2, 0))

    def by_slot(self, ansatz: Ansatz, slots: Sequence[Gate], values: np.ndarray) -> np.ndarray:
        """The rows of ``values`` for some slots of the ansatz or of a variant of it. Other rotations get zeros."""
        row_of = {ansatz.slots[slot]: row for row, slot in enumerate(self.slots)}
        padded = np.concatenate([values, np.zeros((1, *values.shape[1:]))])
        return padded[[row_of.get(gate, -1) for gate in slots]]

    def shapes(self, ansatz: Ansatz, slots: Sequence[Gate], angles: np.ndarray) -> np.ndarray:
        """What a unit slope and a unit bump add to the angles of some slots, along a new last axis."""
        angles = pulse_turns(slots, angles)
        return np.stack([angles, _bump(angles, self.by_slot(ansatz, slots, self.peaks))], axis=-1)

    def compensated(self, ansatz: Ansatz, table: CircuitTable) -> CircuitTable:
        """The table with the angles to ask for, so that its rotations turn by the angles that it has.

        An ``RZZ`` cannot be asked for more than a quarter turn, so one that turns too little falls short there.
        """
        if not self.effects.any():
            return table
        slopes, bumps = self.by_slot(ansatz, table.ansatz.slots, self.effects).T
        peaks = self.by_slot(ansatz, table.ansatz.slots, self.peaks)

        limits = np.array([QUARTER if gate.name == RZZ else np.inf for gate in table.ansatz.slots])

        def asked(whole: np.ndarray) -> np.ndarray:
            wanted = pulse_turns(table.ansatz.slots, whole)
            angles = wanted / (1 + slopes)
            for _ in range(_STEPS * bumps.any()):
                angles = (angles + (wanted - bumps * _bump(angles, peaks)) / (1 + slopes)) / 2
            return whole - wanted + angles.clip(-limits, limits)

        return table._replace(rows=tuple(row._replace(angles=asked(row.angles)) for row in table.rows))


def _unwrapped(excesses: list[Excess]) -> list[Excess]:
    """A phase is known only up to whole turns. The probes that turn less far say how many the others have gained."""
    short = [each for each in excesses if not each.is_quarter_turn]
    if not short:
        return excesses
    slope = np.average([each.error / each.angle for each in short], weights=[1 / each.variance for each in short])

    def nearest(excess: Excess) -> Excess:
        period = 2 * np.pi / excess.repeats
        error = excess.error + period * np.rint((slope * excess.angle - excess.error) / period)
        is_nearer = abs(error - slope * excess.angle) < _AGREEMENT * period
        return excess._replace(error=error) if is_nearer else excess

    return list(map(nearest, excesses))


def _left_to_each(design: np.ndarray, errors: np.ndarray, shown: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each effect's fitted size and its variance, were it added to those that are ``shown``."""
    basis = np.linalg.qr(design[:, shown])[0]
    left = design - basis @ (basis.T @ design)
    information = (left**2).sum(axis=0)
    known = information > _COLLINEAR * (design**2).sum(axis=0)
    variances = np.divide(1, information, out=np.full(len(known), np.inf), where=known)
    return np.where(known, variances, 0.0) * (errors @ left), variances


def _fit_of_one_name(slots: list[int], excesses: list[Excess], own_bumps: bool) -> tuple[np.ndarray, np.ndarray]:
    """The effects and loadings, as in ``OverRotation``, of rotations that differ only in their wires."""
    # For each rotation, what a unit of each effect adds to its slope and to its bump.
    own_slopes = slice(2, 2 + len(slots))
    units = np.zeros((len(slots), 2, own_slopes.stop + len(slots) * own_bumps))
    units[:, 0, _COMMON] = units[:, 1, _BUMP] = 1
    units[:, 0, own_slopes] = np.eye(len(slots))
    if own_bumps:
        units[:, 1, own_slopes.stop :] = np.eye(len(slots))
    rows = [np.array([each.angle, not each.is_quarter_turn]) @ units[slots.index(each.slot)] for each in excesses]
    deviations = np.sqrt([each.variance for each in excesses])
    design = np.reshape(rows, (len(excesses), units.shape[2])) / deviations[:, None]
    errors = np.array([each.error for each in excesses]) / deviations
    shown: list[int] = []
    while True:
        sizes, variances = _left_to_each(design, errors, shown)
        scores = np.abs(sizes) / np.sqrt(variances)
        if scores.max() < _SIGNIFICANT:
            break
        # Effects can explain the readings about equally well, as a shared slope and one gate's own may.
        shown.append(int(np.argmax(scores**2 > scores.max() ** 2 - _SIGNIFICANT**2 / 2)))
    solver = np.linalg.pinv(design[:, shown])
    fitted = np.zeros(units.shape[2])
    fitted[shown] = solver @ errors
    # An effect that is not shown adds its mean square, by the odds that it is there all the same.
    trust = _USUAL_SIZE**2 / (_USUAL_SIZE**2 + variances)
    odds = np.where((np.arange(len(fitted)) > _BUMP) & (_COMMON in shown), _ODDS_OF_DIFFERING, _ODDS)
    probability = scipy.special.expit(np.log(odds) + (trust * scores**2 + np.log1p(-trust)) / 2)
    squares = np.where(trust > 0, probability * ((trust * sizes) ** 2 + (1 - trust) * _USUAL_SIZE**2), 0.0)
    squares[own_slopes][~design[:, own_slopes].any(axis=0)] = (_UNPROBED_SHARE * fitted[_COMMON]) ** 2
    of_shown = units[..., shown] @ np.linalg.cholesky(solver @ solver.T)
    return units @ fitted, np.concatenate([of_shown, (units * np.sqrt(squares))[..., squares > 0]], axis=2)


def fit_over_rotation(ansatz: Ansatz, excesses: Sequence[Excess], rng: np.random.Generator) -> OverRotation:
    """Fit all rotations of an ansatz to what some probes showed. The probes name each rotation by its first slot."""
    first_slots: dict[Gate, int] = {}
    for slot, gate in enumerate(ansatz.slots):
        first_slots.setdefault(gate, slot)
    by_name: dict[tuple[str, str], list[int]] = {}
    for gate, slot in first_slots.items():
        by_name.setdefault((gate.name, gate.axis), []).append(slot)
    slots, peaks, effects, loadings = list[int](), list[float](), [], []
    for (name, _), own in by_name.items():
        if own_excesses := [each for each in excesses if each.slot in own]:
            own_effects, own_loadings = _fit_of_one_name(own, _unwrapped(own_excesses), name == RZZ)
            measured = {each.slot: each.angle for each in own_excesses if not each.is_quarter_turn}
            slots += own
            peaks += [measured.get(slot, next(iter(measured.values()), QUARTER)) for slot in own]
            effects.append(own_effects)
            loadings.append(own_loadings.reshape(2 * len(own), -1))
    if not slots:
        return OverRotation()
    joined = scipy.linalg.block_diag(*loadings).reshape(len(slots), 2, -1)
    std_errors = np.linalg.norm(joined, axis=2)
    if joined.shape[2] > _MOST_COLUMNS:
        joined = joined @ rng.choice([-1.0, 1.0], (joined.shape[2], _MOST_COLUMNS)) / np.sqrt(_MOST_COLUMNS)
    return OverRotation(np.array(slots), np.array(peaks), np.concatenate(effects), std_errors, joined)
