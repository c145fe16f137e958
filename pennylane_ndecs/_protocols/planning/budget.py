"""How many circuits to run, and how to share shots among them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import Refusal
from ..experiment import Experiment
from ..noise.calibration import Calibration
from ..schedule import INSERTED, InsertionRates, Round, RowKey, Schedule, TargetRow
from ..settings import Settings

LEAST_SHOTS = 25  # on any one device circuit; with fewer, a mean is too far from Gaussian for the fit
# Replicates of a target show the variance of a sum of terms. With a dozen, Student's t is 12% wider than the normal.
# Many bases share twice that number, since their degrees of freedom add up, but each needs three to say anything.
_REPLICATES, _FEWEST_REPLICATES = 12, 3
_FEWEST_INSERTED = 16  # circuits with insertions in a basis; the scatter of fewer says too little
_CLIFFORDS = 48  # with the replicates 60 circuits, which a device that takes tapes one by one can still afford
_FEWEST_CLIFFORDS, _FEWEST_IN_A_BASIS = 8, 2  # below these the fit has no residuals by which to test its model
_CLIFFORDS_IN_A_BASIS = 4  # when bases are many, the usual number grows to give each this many
# Where each circuit has a fee, only this share of the usual Clifford circuits run, each in two frames.
# That leaves room for the targets' frames and for probes of the rotations, within twice the untwirled circuits.
_SPARING_CLIFFORDS = 0.6
# A batch of targets explores more paths than one, so it gets this many Cliffords for each circuit of one target.
_CLIFFORDS_PER_TARGET_CIRCUIT = 2
_CLIFFORD_SHOTS = 4 * LEAST_SHOTS  # a small budget gets fewer Cliffords, so that each has this many shots
# The forecast of calibration's worth rests on the prior. These bounds on its share limit the harm if that is wrong.
CLIFFORD_SHARES = (0.15, 0.5)
_RESERVES = 3  # pooled targets set aside this many smallest calibrations, which lets a kept one be checked and used
_ROOMY = 3  # frames give way until ``max_circuits`` is this many times the fewest, which leaves some for folds
_FRAMES_THAT_CANCEL = 4  # a run of this many Pauli frames is even on every wire; see ``_backends/twirling.py``


_SMALLEST = "The smallest that would do is {}."
_AT_LEAST = " By shot_range, each circuit takes at least {:,} shots."
_WHOLE_STEPS = (
    " The service runs each circuit in steps of {} shots to fill its randomizations, so fewer twirls would do too."
)


def least_shots(settings: Settings) -> int:
    """The fewest shots of one circuit, in whole steps."""
    usual = max(LEAST_SHOTS // settings.device.shot_step, 1) * settings.device.shot_step
    return usual if settings.shot_range is None else int(np.clip(usual, *settings.shot_range))


def in_whole_steps(circuits: Round, settings: Settings) -> Round:
    """Round each circuit's shots down to the device's step, and give what that saves to those that lost most."""
    if (step := settings.device.shot_step) == 1:
        return circuits
    frames, variants = settings.frames, len(circuits.checked_variants)
    cliffords = (circuits.cliffords, circuits.checks, circuits.variant_checks)
    totals = [row.shots * row.copies for row in circuits.rows] + [each.shots for some in cliffords for each in some]
    copies = [row.copies for row in circuits.rows] + [frames] * (len(circuits.cliffords) + len(circuits.checks))
    units = step * np.array(copies + [frames * variants] * len(circuits.variant_checks), np.int64)
    shots = np.maximum(totals // units, 1) * units
    for place in np.argsort(shots / np.maximum(totals, 1), kind="stable"):
        shots[place] += units[place] * (shots[place] < totals[place] and shots.sum() + units[place] <= sum(totals))
    return circuits.with_shots(shots.tolist())


def allot(total: int, weights: np.ndarray, least: np.ndarray | int) -> np.ndarray:
    """Whole numbers of at least ``least``, otherwise in proportion to ``weights``, summing to at most ``total``."""
    floors = np.broadcast_to(least, weights.shape)
    weights = np.where(weights > 0, weights, 0.0) if weights.any() else np.ones(weights.shape)
    free = weights > 0
    while free.any():
        shares = (total - floors[~free].sum()) * weights / weights[free].sum()
        short = free & (shares < floors)
        if not short.any():
            return np.where(free, shares, floors).astype(np.int64)
        free &= ~short
    return floors.astype(np.int64)


class Unaffordable(Refusal):
    """The budget is too small for a method."""


class TooFewShots(Unaffordable):
    """A budget is too small for the circuits that are planned on it.

    Attributes:
        option, least: the budget's name, and the value that would hold those circuits.
    """

    option, least = "shot_budget", 0

    def naming(self, least: int) -> "TooFewShots":
        """The same refusal with another smallest budget."""
        return TooFewShots(str(self).replace(_SMALLEST.format(self.least), _SMALLEST.format(least)))


def refuse_small_budget(settings: Settings, least: int, purpose: str = "this circuit and its measurements") -> None:
    """Refuse a budget that has fewer than ``least`` shots for each target."""
    if settings.budget is not None and settings.budget < least:
        cause = _WHOLE_STEPS.format(settings.device.shot_step) * (settings.device.shot_step > LEAST_SHOTS)
        if (least_each := (settings.options.shot_range or settings.device.shot_range or (0,))[0]) > LEAST_SHOTS:
            cause += _AT_LEAST.format(least_each)
        option, subject = "shot_budget", f"shot_budget={settings.budget}"
        if settings.gradient_rows:
            option = subject = "gradient_budget"
            purpose = f"the {settings.gradient_rows:,} shifted circuits of this gradient"
            least *= settings.gradient_rows
        refusal = TooFewShots(f"{subject} is too small for {purpose}. {_SMALLEST.format(least)}{cause}")
        refusal.option, refusal.least = option, least
        raise refusal


class Split(NamedTuple):
    """A budget as shots for each target, and for the calibration that all of them share. None is no budget."""

    target: int | None
    shared: int | None


class Sizes:
    """The numbers of circuits that an experiment needs. They do not depend on its angles.

    Attributes:
        frames: the Pauli frames of each circuit, which is 1 without twirling.
        per_replicate: the copies that count as one replicate. Frames cancel each other's errors in twos and
            fours, so only whole runs of them show how much error is left.
        targets, fewest_cliffords: how many the experiment has, and the fewest Clifford circuits of a basis.
        least_shots: on one circuit.
        least_for_target, least_for_cliffords, least: the fewest shots for one target, for calibration, and for both.
        least_circuits: the fewest circuits for both.
    """

    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self._settings, self._groups, self.targets = settings, len(experiment.groups), len(experiment.angles)
        self.frames = settings.frames
        self.per_replicate = _FRAMES_THAT_CANCEL if self.frames % _FRAMES_THAT_CANCEL == 0 else 1
        if self.frames == 2 and experiment.conventions.safeguards:
            self.per_replicate = 2
        # The covariance of terms read from the same shots is measured by running the target several times.
        summed = np.zeros(self._groups, bool)
        if experiment.error_bars:
            for observables in {id(observables): observables for observables in experiment.observables}.values():
                used = (abs(observables.weights) + abs(observables.centres)).tocsc().astype(bool)
                summed |= [used[:, terms].sum(axis=1).max() > 1 for terms in experiment.groups]
        sampled = bool(settings.budget or settings.shots)
        self._replicated = summed & sampled | bool((settings.shots or settings.twirled) and experiment.error_bars)
        self._lone = ~(summed & sampled | bool(settings.shots))
        self._lone &= self.frames <= 2 and experiment.conventions.safeguards
        by_default = max(_FEWEST_IN_A_BASIS, _FEWEST_CLIFFORDS // self._groups)
        self.fewest_cliffords = settings.options.n_cliffords or by_default
        patterned = self._groups * ((settings.options.n_patterns or 1) - 1) * self.frames
        most = self.copies(np.ones(self._groups)).sum() + patterned
        self.least_shots = least_shots(settings)
        self.least_for_target = self.least_shots * int(most)
        self.least_for_cliffords = self.least_shots * self.frames * self.fewest_cliffords * self._groups
        fewest = sum(self.share_of_copies(each, 0) for each in self.copies(np.ones(self._groups)).tolist()) + patterned
        self.least_circuits = fewest + -(-self.least_for_cliffords // self.least_shots // self.targets)
        self._pooled = experiment.weights is not None
        self.least = self.least_for_target + -(-self.least_for_cliffords // (self.targets if self._pooled else 1))

    def split(self, budget: int | None, clifford_share: float) -> Split:
        """Divide each target's budget. A shared calibration grows as the root of the number of targets.

        That is where a further shot lowers the summed variance of all targets as much as one of their own.
        """
        if budget is None:
            return Split(None, None)
        clifford_share *= self._settings.calibration_part
        alone = np.clip(clifford_share * budget, self.least_for_cliffords, budget - self.least_for_target)
        shared = int(alone * np.sqrt(self.targets))
        if self._pooled:
            wanted = max(clifford_share * budget * np.sqrt(self.targets), _RESERVES * self.least_for_cliffords)
            shared = int(min(wanted, (budget - self.least_for_target) * self.targets))
        return Split(budget - -(-shared // self.targets), shared)

    def copies(self, shares: np.ndarray) -> np.ndarray:
        """How often to run the plain target in each basis, given the bases' shares of its shots."""
        most = int(np.clip(2 * _REPLICATES // self._groups, _FEWEST_REPLICATES, _REPLICATES))
        replicates = np.ceil(2 * _REPLICATES * shares).clip(_FEWEST_REPLICATES, most)
        # Four copies to a replicate would be dear, so it gets twice the copies and half the replicates.
        wanted = np.where(self._replicated, replicates * (1 + (self.per_replicate > 1)), 1)
        wanted = np.where(self._lone, np.minimum(wanted, self._settings.lone_copies), wanted)
        return (np.ceil(wanted / self.frames) * self.frames).astype(np.int64)

    def share_of_copies(self, plain: int, share: float) -> int:
        """How often to run a variant that gets a share of the replicates, of which there are ``plain``."""
        fewest = min(plain, _FEWEST_REPLICATES * self.per_replicate)
        return math.ceil(max(plain * share, fewest) / self.frames) * self.frames

    def fewest_copies(self, row: TargetRow) -> int:
        """The fewest circuits on which a row can run."""
        return min(_FEWEST_INSERTED if row.key.variant == INSERTED else self.share_of_copies(row.copies, 0), row.copies)

    def own_shots(self, target_budget: int | None) -> int | None:
        """About how many shots one target gets, with or without a budget."""
        return target_budget or (self._settings.shots and self._settings.shots * int(self.copies(np.ones(1)).max()))

    def cliffords(self, deviations: np.ndarray, shots: int | None, fraction: float, target_circuits: int) -> np.ndarray:
        """How many Clifford circuits to give each group, with ``shots`` to spend on them all.

        Args:
            deviations: for each group, the standard deviation that one shot of calibration would leave.
            fraction: the share of the usual number that is wanted.
            target_circuits: how many circuits one target runs.
        """
        active = deviations > 0
        if self._settings.options.n_cliffords or not active.any():
            return active * self.fewest_cliffords
        # Many short circuits teach more than a few long ones, unless each is multiplied by twirling.
        usual = max(
            _CLIFFORDS // (1 if self._settings.spares_circuits else min(self.frames, 2)),
            _CLIFFORDS_PER_TARGET_CIRCUIT * target_circuits // self.frames + _REPLICATES,
            _CLIFFORDS_IN_A_BASIS * active.sum(),
        )
        if self._settings.spares_circuits and self.frames > 1:
            fraction *= _SPARING_CLIFFORDS
        wanted = int(fraction * usual * self._settings.calibration_part)
        if shots is not None:
            wanted = min(wanted, shots // (max(_CLIFFORD_SHOTS, self.least_shots) * self.frames))
        return allot(wanted, np.sqrt(deviations), active * self.fewest_cliffords)


def with_affordable_twirls(experiment: Experiment, settings: Settings) -> Settings:
    """Halve a default number of frames until the limits cover them. A number that the user chose is left alone."""
    if settings.spares_circuits:
        settings = replace(settings, lone_copies=settings.twirls)
    while settings.options.twirls is None and settings.twirls > 1:
        sizes, circuits = Sizes(experiment, settings), settings.options.max_circuits
        if not (0 < (settings.budget or 0) < sizes.least or 0 < (circuits or 0) < _ROOMY * sizes.least_circuits):
            break
        twirls = settings.twirls // 2
        settings = replace(settings, twirls=twirls, lone_copies=settings.lone_copies if twirls > 1 else 1)
    return settings


def spare_circuits(experiment: Experiment, settings: Settings) -> int:
    """The circuits that a new calibration leaves unused, of twice those that it would take without twirling."""
    affordable = CLIFFORD_SHARES[0] * (settings.budget or np.inf) * np.sqrt(len(experiment.angles)) / _CLIFFORD_SHOTS
    usual_spare = 2 * (1 - _SPARING_CLIFFORDS) * _CLIFFORDS
    return int(min(usual_spare, affordable) * settings.calibration_part)


def with_spare_copies(experiment: Experiment, settings: Settings, spare: int) -> Settings:
    """Give so many spare circuits to the targets that would run in two frames only."""
    more = spare // (len(experiment.angles) * len(experiment.groups) * settings.frames) * settings.frames
    return replace(settings, lone_copies=min(settings.lone_copies + more, Settings.lone_copies))


class WantedRow(NamedTuple):
    """A row before it has shots, which are shared out in proportion to the ``weight``."""

    key: RowKey
    weight: float
    copies: int


class Allocation:
    """How a method divides the shots. This base runs plain targets; a method with other circuits derives its own.

    Attributes:
        split: the shots for each target and for the calibration.
        bases: for each target and group, whether ``rows`` takes the place of the plain rows.
        deviation, rows_for_basis: the shot noise of such a basis over that of a plain one, and its number of rows.
        tops_up: whether a kept calibration is worth extending once the angles have moved away from it.
        clifford_fraction: of the usual number of Clifford circuits.
        cautions, insertion_rates: as in ``Schedule``.
    """

    deviation, rows_for_basis, tops_up, clifford_fraction = 1.0, 1, True, 1.0
    insertion_rates: tuple[InsertionRates, ...] = ()

    def __init__(self, split: Split, bases: np.ndarray, cautions: tuple[str, ...] = ()) -> None:
        self.split, self.bases, self.cautions = split, bases, cautions

    def rows(self, target: int, group: int, share: float, replicates: int) -> list[WantedRow]:
        """The rows of one of ``bases``, given its share of the target's shots and how often a plain row would run."""
        return [WantedRow(RowKey(target, group, 0), share, replicates)]

    def completed(self, schedule: Schedule, kept: Calibration) -> Schedule:
        """The schedule, with any circuits added that serve all targets."""
        return schedule
