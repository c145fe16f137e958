"""The fit of folded readings, on made-up paths whose noiseless sum is known in closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pennylane_ndecs._methods.extrapolation import posterior
from pennylane_ndecs._methods.extrapolation.curves import GRID, Curve
from pennylane_ndecs._methods.extrapolation.folds import BY_HALVES, gains_of
from pennylane_ndecs._methods.extrapolation.gains import Efficiency
from pennylane_ndecs._methods.extrapolation.priors import PRIORS
from pennylane_ndecs._methods.extrapolation.signals import Noiseless, Signal, extrapolate_terms, noiseless_of, pooled
from pennylane_ndecs._protocols.estimation.estimates import Departures

GAINS = gains_of(BY_HALVES)


def paths(*pairs):
    """The sum at some gains of paths with these weights and decays."""
    return lambda gains: sum(weight * np.exp(-decay * gains) for weight, decay in pairs)


NONE = paths((0, 0))


def fit(kept, readings, deviation=1e-3, dropped=0.5, margin=NONE, returning=0.0, typical=None):
    curve = Curve.empty((1,), typical or np.log(readings[0] / readings[1]), returning)
    curve.truncated[:], curve.dropped[:], curve.margin[:] = kept(GRID), dropped, margin(GRID)
    variances = np.full((1, len(GAINS)), deviation**2)
    found = extrapolate_terms(Signal(np.ones(1), GAINS, readings[None], variances, curve, np.zeros(1)), Efficiency())
    return found._replace(values=found.values[0], bias=np.hypot(found.bias[0], found.scatter[0] ** 0.5))


BENT, BENT_BACK = paths((0.5, 0.4), (0.3, 1.2)), paths((0.9, 0.7), (-0.4, 2.0))


@pytest.mark.parametrize("whole", [BENT, BENT_BACK])
@pytest.mark.parametrize("stretch", [0.8, 1, 1.25])
def test_a_whole_sum_removes_the_curvature_that_defeats_two_points_though_the_rates_are_off(whole, stretch):
    found, two_point = fit(whole, whole(stretch * GAINS), 1e-4, 0), whole(stretch) ** 2 / whole(2 * stretch)
    assert abs(found.values - whole(0)) < 0.15 * abs(two_point - whole(0))


@given(st.floats(0.5, 1.5), st.sampled_from([1e-5, 1e-3, 2e-2]))
def test_the_value_follows_the_readings_and_not_the_sum(factor, deviation):
    found = fit(BENT, factor * BENT(GAINS), deviation, 0)
    assert abs(found.values - factor * BENT(0)) < 0.2 * abs(factor - 1) * BENT(0) + 0.1 * deviation + 1e-3


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_readings_that_barely_stand_out_are_not_drawn_towards_the_sum(factor):
    assert fit(BENT, factor * BENT(GAINS), 0.07, 0).values / BENT(0) == pytest.approx(factor, abs=0.06)


@given(st.floats(0.2, 1.5), st.floats(0.02, 0.1))
def test_with_no_sum_it_recovers_paths_whose_decays_have_a_gamma_distribution(decay, spread):
    found = fit(NONE, 0.7 * (1 + spread * decay * GAINS) ** (-1 / spread), 1e-7, 1)
    assert abs(found.values - 0.7) < min(2 * found.bias, 0.03 * decay)


@pytest.mark.parametrize("kept", [NONE, paths((0.3, 0.6))])
def test_a_signal_that_is_damped_far_less_than_a_typical_path_is_believed(kept):
    assert fit(kept, paths((0.6, 0.7))(GAINS), dropped=0.9, typical=30).values == pytest.approx(0.6, abs=0.03)


def test_dropped_paths_that_cancel_part_of_the_sum_are_within_the_interval():
    kept, whole = paths((1.3, 1.0)), paths((1.3, 1.0), (-0.45, 1.9))
    found = fit(kept, whole(GAINS), 5e-4, 0.7)
    assert abs(found.values - whole(0)) < 2 * found.bias < 0.3


@pytest.mark.parametrize("false", [0.15, -0.15])
def test_a_doubtful_curvature_is_hedged_by_less_than_the_error_bar(false, monkeypatch):
    """The sum has fast paths that dropped ones cancel, so the circuit's signal is a plain exponential."""
    kept, readings = paths((0.6, 1.1), (false, 3.0)), paths((0.6, 1.1))(GAINS)
    hedged = fit(kept, readings, dropped=0.7, margin=paths((0.1, 1.1)))
    monkeypatch.setattr(posterior, "PRIORS", PRIORS._replace(hedge=0))
    bare = fit(kept, readings, dropped=0.7, margin=paths((0.1, 1.1)))
    assert 0 < (hedged.values - 0.6) / (bare.values - 0.6) < 0.9 and abs(hedged.values - bare.values) < bare.bias


def test_a_signal_that_outlasts_a_typical_path_has_room_for_fast_paths_that_the_sum_does_not_show():
    kept, whole = paths((0.7, 1.0)), paths((0.7, 1.0), (0.05, 4.5))
    warned, unwarned = (fit(kept, whole(GAINS), 3e-4, typical=own) for own in (3.0, None))
    assert 2 * unwarned.bias < abs(warned.values - whole(0)) < 2 * warned.bias


@given(st.floats(1.3, 6) | st.sampled_from([1.999, 2, 2.001]), st.floats(0.2, 0.6))
def test_a_sum_that_changes_sign_is_followed_wherever_it_does(crossing, slower):
    whole = paths((0.8, 1.0), (-0.8 * np.exp((slower - 1) * crossing), slower))
    found = fit(whole, whole(GAINS), 1e-4, dropped=0, typical=1.0)
    assert found.values == pytest.approx(whole(0), abs=0.03)


@pytest.mark.parametrize("sign", [{"returning": 2.0**-8, "margin": paths((0.02, 0.8))}, {"margin": paths((0.06, 0.8))}])
def test_a_signal_that_rises_with_the_noise_has_room_for_the_paths_that_cancel_it(sign):
    """Its readings are positive, and its noiseless value is not."""
    whole = paths((0.12, 0.6), (-0.2, 1.5))
    found = fit(paths((0.06, 0.6)), whole(GAINS), dropped=0.9, typical=1.0, **sign)
    assert found.values < whole(1) and abs(found.values - whole(0)) < 2 * found.bias < 0.15
    if "returning" in sign:  # the margin alone makes room in the error bar, but does not carry the value past zero
        assert found.values < 0


def test_dropped_paths_that_decay_as_the_lightest_kept_ones_do_are_recovered():
    kept, whole = paths((0.5, 0.6), (0.12, 2.0)), paths((0.5, 0.6), (0.3, 2.0))
    found = fit(kept, whole(GAINS), 1e-4, dropped=0.3, margin=paths((0.12, 2.0)))
    assert found.values == pytest.approx(whole(0), abs=0.02)


def test_the_weights_give_the_scatter_over_shots():
    kept, rng = paths((0.4, 0.4), (0.1, 1.0)), np.random.default_rng(0)
    values = [fit(kept, BENT(GAINS) + rng.normal(0, 2e-3, len(GAINS)), 2e-3).values for _ in range(200)]
    assert np.std(values) == pytest.approx(2e-3 * np.linalg.norm(fit(kept, BENT(GAINS), 2e-3).weights), rel=0.15)


@pytest.mark.parametrize(
    "sign", [{"margin": paths((0.5, 1.2))}, {"returning": 2.0**-3, "margin": paths((0.01, 1.2))}, {"dropped": 0.9}]
)
def test_each_sign_of_unseen_paths_widens_the_interval(sign):
    def error(**options):
        found = fit(BENT, BENT(GAINS), 3e-3, **{"dropped": 0.1, **options})
        return np.hypot(found.bias, 3e-3 * np.linalg.norm(found.weights))

    assert error(**sign) > 1.15 * error()


@given(st.integers(0, 1000))
def test_departures_are_those_of_independent_terms_given_their_sum(seed):
    rng = np.random.default_rng(seed)
    parts, variances, slopes = rng.normal(size=4), rng.uniform(0.1, 1, 4), rng.normal(size=(3, 4))
    covariance = np.linalg.inv(np.diag(1 / variances) + 1e8 * np.outer(parts, parts))
    found = Departures(np.arange(4), parts, variances).of_outputs(slopes)
    assert found == pytest.approx(np.diag(slopes @ covariance @ slopes.T), abs=1e-5)


@given(st.integers(0, 1000), st.floats(0, 0.3))
def test_pooled_truncations_have_their_mean_value_and_an_error_bar_that_reaches_each(seed, gap):
    rng, parts = np.random.default_rng(seed), np.array([0.5, -0.3, 0.2])
    one = Noiseless(*rng.uniform(0.001, 0.01, (9, 3)))
    other = one._replace(values=one.values + gap * np.sign(parts))
    found, alone = pooled([one, other], parts), pooled([one], parts)
    assert np.array(alone) == pytest.approx(np.array(one))
    assert found.values == pytest.approx((one.values + other.values) / 2)
    bias, own = np.abs(parts) @ found.bias, np.abs(parts) @ one.bias
    assert np.hypot(own / np.sqrt(2), gap / 2) < bias < np.hypot(own, gap)


@pytest.mark.parametrize("decay", [25, 40, 80])
def test_readings_of_paths_that_should_be_long_gone_are_lost_or_have_a_huge_error(decay):
    means, gains = np.array([[0.3, 0, 0, 0]]), np.array([1.0, 2, 2, 5])
    curve = Curve.empty((1,), decay, 0.0)._replace(dropped=np.ones(1))
    found = noiseless_of([Signal(np.ones(1), gains, means, np.full((1, 4), 1e-7), curve, np.ones(1))], Efficiency(0.3))
    assert found is None or found.bias[0] > 0.3
