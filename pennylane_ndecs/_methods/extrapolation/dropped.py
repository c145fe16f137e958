"""What to expect of the paths that a truncated sum has dropped.

They come in two parts. The *slow* part decays about as the signal does, so the readings measure it. The *fast* part is
nearly gone at gain 1, so no reading shows it, and its expected size is most of the error bar that shots cannot narrow.
"""

import math
from typing import NamedTuple

import numpy as np

from .curves import GRID, Curve
from .priors import PRIORS

# The slow part's deviation is at least this many times the value's shot noise, so that poor readings are not drawn
# towards the classical sum.
_SLOW_BY_NOISE = 12
# The decay is read off the two lowest gains. Where that is noisy it leans on a typical path's, which is right to this
# share of itself. Where the signal nears a change of sign it is held to this multiple.
_TYPICAL_DEVIATION, _MOST_DECAY = 0.5, 2
# A signal that hardly decays may be doing so by cancellation. But one that decays by this much is believed, since in a
# deep circuit the paths that hold the value can be damped far less than typical ones.
_SLIGHT_DECAY = 0.3
_LEAST_DECAY = 1e-6  # keeps a noiseless device's decay off zero
_NO_SUM = 1e-9  # stands for a sum of nothing, so that it has a logarithm


class GainSignal(NamedTuple):
    """A signal that is positive at gain 1, at rising noise gains from 1, with its shot variances."""

    gains: np.ndarray
    means: np.ndarray
    variances: np.ndarray


class Truncation(NamedTuple):
    """What the truncated sums of its terms say of a signal.

    Attributes:
        sums, margins: the terms' sums and margins, added up at each point of ``GRID``.
        sizes: the terms' root mean square at gains 0, 1 and 2, which unlike their sum does not cancel.
        margin_sizes: that of their margins, at gains 0 and 1.
        decay, dropped: the terms' mean, as in ``Curve``.
        scrambled: the variance if all the dropped weight were scrambled.
        rate_variance: of the logarithm of the fitted noise, from the calibration's shots.
    """

    sums: np.ndarray
    margins: np.ndarray
    sizes: np.ndarray
    margin_sizes: np.ndarray
    decay: float
    dropped: float
    scrambled: float
    rate_variance: float


def truncation_of(curve: Curve, parts: np.ndarray, rate_variances: np.ndarray) -> Truncation:
    """``parts`` are the terms' coefficients in the signal, with sizes that add up to 1."""
    shares = np.abs(parts)
    return Truncation(
        sums=parts @ curve.truncated,
        margins=parts @ curve.margin,
        sizes=np.sqrt(shares @ curve.truncated[:, np.isin(GRID, (0, 1, 2))] ** 2) + _NO_SUM,
        margin_sizes=np.sqrt(shares @ curve.margin[:, np.isin(GRID, (0, 1))] ** 2) + _NO_SUM,
        decay=shares @ curve.decay,
        dropped=shares @ curve.dropped,
        scrambled=parts**2 @ (curve.dropped * curve.returning),
        rate_variance=parts**2 @ rate_variances,
    )


class Dropped(NamedTuple):
    """The prior of the dropped paths.

    Attributes:
        decay, decay_variance: the signal's ``-log(damping)`` at gain 1, and the variance of its logarithm.
        cancelled: from 0 to 1, how likely it is that the signal is only what is left of paths that cancel.
        slow, fast: the deviations of the two parts.
        scrambled_share: the factor on the scrambled paths' deviation with which they enter ``fast``.
        unforeseen: the deviation of fast paths of which the sum shows no sign. It widens the error bar alone.
    """

    decay: float
    decay_variance: float
    cancelled: float
    slow: float
    fast: float
    scrambled_share: float
    unforeseen: float


def _decay_of(response: GainSignal, typical: float) -> tuple[float, float]:
    """A first look at the signal's decay, and the variance of its logarithm."""
    deviations, step = np.sqrt(response.variances[:2]), response.gains[1] - 1
    low = np.maximum(response.means[:2], deviations)
    seen, noise = np.log(low[0] / low[1]) / step, ((deviations / low) ** 2).sum() / step**2
    prior = (_TYPICAL_DEVIATION * typical) ** 2
    trust = prior / (prior + noise)
    least = min(typical / _MOST_DECAY**2, _SLIGHT_DECAY)
    decay = float(np.clip(typical + trust * (seen - typical), least, _MOST_DECAY * typical))
    return decay, trust * noise / max(decay, typical) ** 2


def _cancelled(response: GainSignal, truncation: Truncation, lasting: float) -> float:
    """Compare the reading with what dropped paths of this decay could add up to by chance."""
    by_chance = math.hypot(
        PRIORS.cancels_scrambled * np.sqrt(truncation.scrambled), PRIORS.cancels_margin * truncation.margin_sizes[0]
    ) * np.exp(-lasting)
    return by_chance**2 / (by_chance**2 + max(response.means[0], np.sqrt(response.variances[0])) ** 2)


def dropped_of(response: GainSignal, truncation: Truncation) -> Dropped:
    sizes, margins, dropped = truncation.sizes, truncation.margin_sizes, truncation.dropped
    own_decay = max(np.log(sizes[0] / sizes[1]), 0)
    decay, decay_variance = _decay_of(response, max(own_decay, truncation.decay, _LEAST_DECAY))
    lasting = PRIORS.lasting_decay * (truncation.decay or decay)  # where no typical path was found, its decay is 0
    cancelled = _cancelled(response, truncation, lasting)
    decay += cancelled * (lasting - decay)
    noise = np.sqrt(response.variances[0]) * np.exp(decay)
    size = max(response.means[0] * np.exp(decay), noise)
    noiseless, damped = truncation.sums[np.isin(GRID, (0, 1))]
    haste = max(1 - np.exp(own_decay) * margins[1] / margins[0], 0)
    scrambled_share = PRIORS.scrambled_share + PRIORS.scrambled_by_haste * haste
    excess = dropped * np.clip(noiseless - damped * np.exp(decay), 0, max(noiseless, 0))
    fast = (
        PRIORS.by_bend * dropped * noiseless * max(1 - sizes[1] ** 2 / (sizes[0] * sizes[2]), -1),
        PRIORS.by_excess * excess,
        PRIORS.by_margin * margins[0],
        PRIORS.by_dropped * dropped * size,
        scrambled_share * np.sqrt(truncation.scrambled),
    )
    slow = (
        PRIORS.slow_share * dropped**PRIORS.slow_power * size,
        PRIORS.least_slow * size,
        _SLOW_BY_NOISE * noise,
        np.sqrt(truncation.scrambled),
    )
    shortfall = 1 - decay / max(truncation.decay, decay)
    return Dropped(
        decay,
        decay_variance,
        cancelled,
        slow=math.hypot(*slow),
        fast=math.hypot(*fast),
        scrambled_share=scrambled_share,
        unforeseen=PRIORS.by_shortfall * shortfall * decay * np.sqrt(dropped) * size,
    )
