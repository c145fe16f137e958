"""The fitted constants of the extrapolation. ``docs/theory.md`` gives the model, and says how they were found."""

from typing import NamedTuple


class Priors(NamedTuple):
    """What is expected of the paths that a truncated sum drops."""

    # The slow part's deviation relative to the value: a share that grows as a power of the dropped weight, and a floor.
    slow_share: float = 0.75
    slow_power: float = 1.5
    least_slow: float = 0.07
    decay_deviation: float = 0.18  # of the logarithm of its decay, about the signal's
    spread: float = 0.042  # the relative variance of its paths' decays
    spread_deviation: float = 0.018
    fast_decay: float = 2.7  # the fast part's, over the signal's
    # Signs of a fast part, each with the deviation that it stands for.
    by_bend: float = 0.2  # the sum's own curvature, which the dropped paths may double or undo
    by_excess: float = 1.25  # the sum falls faster than the signal, so it holds fast paths that dropped ones cancel
    by_margin: float = 0.085  # the sum still moves with its width
    by_dropped: float = 0.005  # of the value, where there is no other sign
    # Dropped paths also reach the diagonal by chance, which on few wires is not negligible. This share of them is fast
    # at the least, and more by this much if the sum's lightest paths decay faster than its others.
    scrambled_share: float = 0.12
    scrambled_by_haste: float = 4.0
    # Real errors have heavier tails than these priors. So the variance that is not shot noise is multiplied by this,
    # and by more for each unit of chi-squared by which the readings surprise the priors.
    heavy_tails: float = 1.1
    by_surprise: float = 0.3
    # A signal that decays more slowly than a typical path has lost its fast paths by gain 1, and the sum may not know
    # of them. This scales the error bar's allowance for that.
    by_shortfall: float = 0.08
    # The largest errors come from a curvature that the sum has and the circuit has not. So the value moves towards the
    # plain exponential's. It moves by up to this many deviations if all weight was dropped, and by three quarters of
    # that once the two values differ by this share.
    hedge: float = 1.0
    hedge_within: float = 0.42
    # A sum is interpolated with its early decay taken out. If it changes sign or levels off, that would make its tail
    # grow and the spline ring, so the tail may grow to this multiple of the sum at most. From 3 to 30 are all as good.
    most_growth: float = 10
    further: float = 0.7  # the deviation of the dropped paths that decay as the sum's margin does, in units of it
    # Paths of both signs can leave a small signal that rises, levels off or changes sign, and whose own decay says
    # nothing of theirs. A signal is half taken for one if its reading is this many times the scrambled paths'
    # deviation, or the sum's margin, both damped. Its paths then decay by this share of a typical one's decay.
    cancels_scrambled: float = 4.5
    cancels_margin: float = 0.85
    lasting_decay: float = 0.77


PRIORS = Priors()
