"""The fitted constants of the extrapolation. ``docs/theory.md`` says to what they were fitted, and how.

A journal notes the number of each call's fit, so that a replay gives the same values. So never change a released fit:
add one. Fit 1 has other code too, in ``first_extrapolation.py``.
"""

import math
from typing import NamedTuple


class Fit(NamedTuple):
    """How the gains are chosen, and the priors of what the truncated sum drops."""

    # From this many shots for a target, the middle gain is 1.5 and not 2. On random circuits the two were level here,
    # whatever their decay and their number of terms.
    shots_for_quarters: float

    # The slow part's deviation relative to the value: a share that grows as a power of the dropped weight, and a floor.
    slow_share: float
    slow_power: float
    least_slow: float
    decay_deviation: float  # of the logarithm of its decay, about the signal's
    spread: float  # the relative variance of its paths' decays
    spread_deviation: float

    fast_decay: float  # the fast part's, over the signal's
    # Signs of a fast part, each with the deviation that it stands for.
    by_bend: float  # the sum's own curvature, which the dropped paths may double or undo
    by_excess: float  # the sum falls faster than the signal, so it holds fast paths that the dropped ones cancel
    by_margin: float  # the sum still moves with its width
    by_dropped: float  # of the value, where there is no other sign
    # Dropped paths also reach the diagonal by chance, which on few wires is not negligible. This share of them is fast
    # at the least, and more by this much if the sum's lightest paths decay faster than its others.
    scrambled_share: float
    scrambled_by_haste: float

    # Real errors have heavier tails than these priors. So the variance that is not shot noise is multiplied by this,
    # and by more for each unit of chi-squared by which the readings surprise the priors.
    heavy_tails: float
    by_surprise: float

    # The defaults below turn a feature off, for the fits that lack it.

    # A signal that decays more slowly than a typical path has lost its fast paths by gain 1, and the sum may not know
    # of them. This scales the error bar's allowance for that.
    by_shortfall: float = 0
    # The largest errors come from a curvature that the sum has and the circuit has not. So the value moves towards the
    # plain exponential's. It moves by up to this many deviations if all weight was dropped, and by three quarters of
    # that once the two values differ by this share.
    hedge: float = 0
    hedge_within: float = 1
    # One truncated sum is fitted for each of these values of ``truncated_graph``'s ``by_mass``, and the results are
    # pooled. The two rankings go wrong on different circuits.
    rankings: tuple[bool, ...] = (False,)
    # A sum is interpolated with its early decay taken out. If it changes sign or levels off, that would make its tail
    # grow and the spline ring, so the tail may grow to this multiple of the sum at most. From 3 to 30 are all as good.
    most_growth: float = math.inf
    # The deviation of the dropped paths that decay as the sum's margin does, in units of that margin.
    further: float = 0
    # Paths of both signs can leave a small signal that rises, levels off or changes sign, and whose own decay says
    # nothing of theirs. A signal is half taken for one if its reading is this many times the scrambled paths'
    # deviation, or the sum's margin, both damped. Its paths then decay by this share of a typical one's decay.
    cancels_scrambled: float = 0
    cancels_margin: float = 0
    lasting_decay: float = 1

    # Only fit 3 has these. They are level with the other priors on random circuits, and worse on deep ladders.
    spread_power: float = 0  # the spread falls as this power of the decay
    # A signal that still decays as fast at gain 1 as a typical path does has hardly bent, and lacks this share of it.
    unbent: float = 0
    # For a sum of small rotations, this much of its excess over the signal is expected to cancel.
    reflected: float = 0


_SECOND = Fit(
    shots_for_quarters=math.inf,
    slow_share=0.75,
    slow_power=1.5,
    least_slow=0.07,
    decay_deviation=0.18,
    spread=0.042,
    spread_deviation=0.007,
    fast_decay=2.7,
    by_bend=0.2,
    by_excess=1.25,
    by_margin=0.085,
    by_dropped=0.005,
    scrambled_share=0.12,
    scrambled_by_haste=4.0,
    heavy_tails=1.1,
    by_surprise=0.36,
)
_THIRD = Fit(
    shots_for_quarters=3e6,
    slow_share=1.0,
    slow_power=2.0,
    least_slow=0.083,
    decay_deviation=0.27,
    spread=0.061,
    spread_deviation=0.016,
    fast_decay=3.25,
    by_bend=0.57,
    by_excess=0.42,
    by_margin=0.063,
    by_dropped=0.0057,
    scrambled_share=0.37,
    scrambled_by_haste=1.46,
    heavy_tails=1.1,
    by_surprise=0.25,
    rankings=(True,),
    spread_power=0.43,
    unbent=0.8,
    reflected=1.17,
)
_FOURTH = _SECOND._replace(
    shots_for_quarters=3e6, by_surprise=0.3, by_shortfall=0.08, hedge=1.0, hedge_within=0.42, rankings=(False, True)
)
_FIFTH = _FOURTH._replace(
    spread_deviation=0.018, most_growth=10, further=0.7, cancels_scrambled=4.5, cancels_margin=0.85, lasting_decay=0.77
)
FIRST_FIT, PRESENT_FIT = 1, 5
# The first two share their sums and gains.
FITS = {FIRST_FIT: _SECOND, 2: _SECOND, 3: _THIRD, 4: _FOURTH, PRESENT_FIT: _FIFTH}
