"""The fitted constants of the extrapolation. ``docs/theory.md`` says to what they were fitted, and how.

A journal notes the number of each call's fit, so that a replay gives the same values. So never change a released fit:
add one. Fit 1 has other code too, in ``first_extrapolation.py``.
"""

import math
from typing import NamedTuple


class Fit(NamedTuple):
    """How the sum is truncated and the gains are chosen, and the priors of what the sum drops."""

    by_mass: bool = True  # as in ``truncated_graph``
    # From this many shots for a target, the middle gain is 1.5 and not 2. On random circuits the two were level here,
    # whatever their decay and their number of terms.
    shots_for_quarters: float = 3e6

    # The slow part's deviation relative to the value: a share that grows as a power of the dropped weight, and a floor.
    slow_share: float = 1.0
    slow_power: float = 2.0
    least_slow: float = 0.083
    decay_deviation: float = 0.27  # of the logarithm of its decay, about the signal's
    # The relative variance of its paths' decays, at a decay of 1. It falls as this power of the decay.
    spread: float = 0.061
    spread_power: float = 0.43
    spread_deviation: float = 0.016
    # A signal that still decays as fast at gain 1 as a typical path does has hardly bent, and lacks this share of it.
    unbent: float = 0.8

    fast_decay: float = 3.25  # the fast part's, over the signal's
    # Signs of a fast part, each with the deviation that it stands for.
    by_bend: float = 0.57  # the sum's own curvature, which the dropped paths may double or undo
    by_excess: float = 0.42  # the sum falls faster than the signal, so it holds fast paths that the dropped ones cancel
    by_margin: float = 0.063  # the sum still moves with its width
    by_dropped: float = 0.0057  # of the value, where there is no other sign
    # Truncation after every small rotation reflects weight that should leak away, so that the sum overshoots. This much
    # of the excess is expected to cancel, in the limit of small rotations.
    reflected: float = 1.17
    # Dropped paths also reach the diagonal by chance, which on few wires is not negligible. This share of them is fast
    # at the least, and more by this much if the sum's lightest paths decay faster than its others.
    scrambled_share: float = 0.37
    scrambled_by_haste: float = 1.46

    # Real errors have heavier tails than these priors. So the variance that is not shot noise is multiplied by this,
    # and by more for each unit of chi-squared by which the readings surprise the priors.
    heavy_tails: float = 1.1
    by_surprise: float = 0.25


_SECOND = Fit(
    by_mass=False,
    shots_for_quarters=math.inf,
    slow_share=0.75,
    slow_power=1.5,
    least_slow=0.07,
    decay_deviation=0.18,
    spread=0.042,
    spread_power=0,
    spread_deviation=0.007,
    unbent=0,
    fast_decay=2.7,
    by_bend=0.2,
    by_excess=1.25,
    by_margin=0.085,
    by_dropped=0.005,
    reflected=0,
    scrambled_share=0.12,
    scrambled_by_haste=4.0,
    heavy_tails=1.1,
    by_surprise=0.36,
)
FIRST_FIT, PRESENT_FIT = 1, 3
FITS = {FIRST_FIT: _SECOND, 2: _SECOND, PRESENT_FIT: Fit()}  # the first two share their sums and gains
