"""How many circuits to run, and how to share shots among them."""

import numpy as np

from .._errors import Refusal
from .experiment import Experiment, Settings

LEAST_SHOTS = 25  # on any one device circuit
_REPLICATES = 12
_CLIFFORDS = 48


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


def refuse_small_budget(budget: int | None, least: int) -> None:
    if budget is not None and budget < least:
        raise Refusal(
            f"shot_budget={budget} is too small for this circuit and its measurements. "
            f"The smallest that would do is {least}."
        )


class Sizes:
    """The numbers of circuits that an experiment needs. They do not depend on its angles."""

    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self._settings, self._groups = settings, len(experiment.groups)
        self.frames = settings.frames
        # Frames cancel each other's errors in fours, so only whole fours show how much error is left.
        self.pool = 4 if self.frames % 4 == 0 else 1
        # The covariance of terms read from the same shots is measured by running the target several times.
        summed = np.zeros(self._groups, bool)
        if experiment.judged:
            for forms in {id(forms): forms for forms in experiment.forms}.values():
                used = (abs(forms.weights) + abs(forms.centres)).tocsc().astype(bool)
                summed |= [used[:, terms].sum(axis=1).max() > 1 for terms in experiment.groups]
        sampled = bool(settings.budget or settings.shots)
        self._replicated = summed & sampled | bool((settings.shots or settings.twirls) and experiment.judged)
        most = self.copies(np.ones(self._groups)).sum() + self._groups * ((settings.n_patterns or 1) - 1) * self.frames
        self.least_for_target = LEAST_SHOTS * int(most)
        self.least_for_cliffords = LEAST_SHOTS * self.frames * self._fewest_cliffords(self._groups) * self._groups
        self.least = self.least_for_target + self.least_for_cliffords

    def _fewest_cliffords(self, groups: int) -> int:
        return self._settings.n_cliffords or max(2, 8 // groups)

    def copies(self, shares: np.ndarray) -> np.ndarray:
        """How often to run the plain target in each basis, given the bases' shares of its shots."""
        most = int(np.clip(2 * _REPLICATES // self._groups, 3, _REPLICATES))
        wanted = np.where(self._replicated, np.ceil(2 * _REPLICATES * shares).clip(3, most) * (1 + (self.pool > 1)), 1)
        return (np.ceil(wanted / self.frames) * self.frames).astype(np.int64)

    def cliffords(self, needs: np.ndarray, shots: int | None, fraction: float, target_circuits: int) -> np.ndarray:
        """How many Clifford circuits to give each group that needs any, with ``shots`` to spend on them all."""
        active = needs > 0
        if self._settings.n_cliffords or not active.any():
            return active * self._fewest_cliffords(self._groups)
        # Many short circuits teach more than a few long ones, unless each is multiplied by twirling.
        usual = max(_CLIFFORDS // min(self.frames, 2), 2 * target_circuits // self.frames + 12, 4 * active.sum())
        wanted = int(fraction * usual)
        if shots is not None:
            wanted = min(wanted, shots // (4 * LEAST_SHOTS * self.frames))
        return allot(wanted, np.sqrt(needs), active * self._fewest_cliffords(self._groups))
