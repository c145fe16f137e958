"""What to expect of the paths that a truncated sum has dropped.

They come in two parts. The *slow* part decays about as the signal does, so the readings measure it. The *fast* part is
nearly gone at gain 1, so no reading shows it, and its expected size is most of the error bar that shots cannot narrow.

The constants here and in ``extrapolation.py`` were fitted together. ``docs/theory.md`` says to what, and how.
"""

import math
from typing import NamedTuple

import numpy as np

from .curves import GRID, Curve

FAST_DECAY = 2.7  # the fast part's decay, over the signal's
# The slow part's deviation relative to the value: a share that grows as this power of the dropped weight, and a floor.
_SLOW_SHARE, _SLOW_POWER, _LEAST_SLOW = 0.75, 1.5, 0.07
# It is also this many times the value's shot noise, so that poor readings are not drawn towards the classical sum.
_SLOW_BY_NOISE = 12
# Signs of a fast part, each with the deviation that it stands for.
_BY_BEND = 0.2  # the sum's own curvature, which the dropped paths may double or undo
_BY_EXCESS = 1.25  # the sum falls faster than the signal, so it holds fast paths that the dropped ones cancel
_BY_MARGIN = 0.085  # the sum still moves with its width
_BY_DROPPED = 0.005  # of the value, where there is no other sign
# Dropped paths also reach the diagonal by chance, which on few wires is not negligible. This share of them is fast at
# the least, and more by this much if the sum's lightest paths decay faster than its others.
_SCRAMBLED_SHARE, _SCRAMBLED_BY_HASTE = 0.12, 4.0
# The decay is read off the two lowest gains. Where that is noisy it leans on a typical path's, which is right to this
# share of itself. Where the signal nears a change of sign it is held to this multiple.
_TYPICAL_DEVIATION, _MOST_DECAY = 0.5, 2
# A signal that hardly decays may be doing so by cancellation. But one that decays by this much is believed, since in a
# deep circuit the paths that hold the value can be damped far less than typical ones.
_SLIGHT_DECAY = 0.3
_LEAST_DECAY = 1e-6  # keeps a noiseless device's decay off zero
_NO_SUM = 1e-9  # stands for a sum of nothing, so that it has a logarithm


class Response(NamedTuple):
    """A signal that is positive at gain 1, at rising noise gains from 1, with its shot variances."""

    gains: np.ndarray
    means: np.ndarray
    variances: np.ndarray


class Truncation(NamedTuple):
    """What the truncated sums of its terms say of a signal.

    Attributes:
        sums: at each point of ``GRID``.
        sizes: the terms' root mean square at gains 0, 1 and 2, which unlike their sum does not cancel.
        margins: that of their margins, at gains 0 and 1.
        decay, dropped: the terms' mean, as in ``Curve``.
        scrambled: the variance if all the dropped weight were scrambled.
        rate_variance: of the logarithm of the fitted noise, from the calibration's shots.
    """

    sums: np.ndarray
    sizes: np.ndarray
    margins: np.ndarray
    decay: float
    dropped: float
    scrambled: float
    rate_variance: float


def truncation_of(curve: Curve, parts: np.ndarray, rate_variances: np.ndarray) -> Truncation:
    """``parts`` are the terms' coefficients in the signal, with sizes that add up to 1."""
    shares = np.abs(parts)
    return Truncation(
        sums=parts @ curve.truncated,
        sizes=np.sqrt(shares @ curve.truncated[:, np.isin(GRID, (0, 1, 2))] ** 2) + _NO_SUM,
        margins=np.sqrt(shares @ curve.margin**2) + _NO_SUM,
        decay=shares @ curve.decay,
        dropped=shares @ curve.dropped,
        scrambled=parts**2 @ (curve.dropped * curve.returning),
        rate_variance=parts**2 @ rate_variances,
    )


class Dropped(NamedTuple):
    """The prior of the dropped paths.

    Attributes:
        decay, decay_variance: the signal's ``-log(damping)`` at gain 1, and the variance of its logarithm.
        slow, fast: the deviations of the two parts.
        scrambled_share: the factor on the scrambled paths' deviation with which they enter ``fast``.
    """

    decay: float
    decay_variance: float
    slow: float
    fast: float
    scrambled_share: float


def _decay_of(response: Response, typical: float) -> tuple[float, float]:
    """A first look at the signal's decay, and the variance of its logarithm."""
    deviations, step = np.sqrt(response.variances[:2]), response.gains[1] - 1
    low = np.maximum(response.means[:2], deviations)
    seen, noise = np.log(low[0] / low[1]) / step, ((deviations / low) ** 2).sum() / step**2
    prior = (_TYPICAL_DEVIATION * typical) ** 2
    trust = prior / (prior + noise)
    decay = float(
        np.clip(typical + trust * (seen - typical), min(typical / _MOST_DECAY**2, _SLIGHT_DECAY), _MOST_DECAY * typical)
    )
    return decay, trust * noise / max(decay, typical) ** 2


def dropped_of(response: Response, truncation: Truncation) -> Dropped:
    sizes, margins, dropped = truncation.sizes, truncation.margins, truncation.dropped
    own_decay = max(np.log(sizes[0] / sizes[1]), 0)
    decay, decay_variance = _decay_of(response, max(own_decay, truncation.decay, _LEAST_DECAY))
    noise = np.sqrt(response.variances[0]) * np.exp(decay)
    size = max(response.means[0] * np.exp(decay), noise)
    noiseless, damped = truncation.sums[np.isin(GRID, (0, 1))]
    haste = max(1 - np.exp(own_decay) * margins[1] / margins[0], 0)
    scrambled_share = _SCRAMBLED_SHARE + _SCRAMBLED_BY_HASTE * haste
    fast = (
        _BY_BEND * dropped * noiseless * max(1 - sizes[1] ** 2 / (sizes[0] * sizes[2]), -1),
        _BY_EXCESS * dropped * np.clip(noiseless - damped * np.exp(decay), 0, max(noiseless, 0)),
        _BY_MARGIN * margins[0],
        _BY_DROPPED * dropped * size,
        scrambled_share * np.sqrt(truncation.scrambled),
    )
    slow = (
        _SLOW_SHARE * dropped**_SLOW_POWER * size,
        _LEAST_SLOW * size,
        _SLOW_BY_NOISE * noise,
        np.sqrt(truncation.scrambled),
    )
    return Dropped(decay, decay_variance, math.hypot(*slow), math.hypot(*fast), scrambled_share)
