"""Learn from echoes whether the noise depends on the angles, and whether a compiler removed their pairs.

Each account of the device is a ``Response``. All blocks are fitted under it, and it is judged by their summed evidence.
Fixed noise is the default, and costs one fit.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import scipy.special

from ..._parallel import spread
from ..._propagation import TINY
from .damping import DampingFit, DampingRequest, Verdict, fit_damping
from .response import N_COEFFICIENTS, PRIOR_MEAN, PRIOR_PRECISION, TYPICAL, Response, shapes_at
from .solver import design_effect_of

# The logarithm of the odds against an angle that matters, and against a compiler beyond that. Taking the first wrongly
# only widens an interval. The second warns.
_AGAINST_ANGLES, _AGAINST_COMPILER = 3.0, 4.0
_RULED_OUT = 1.0  # the lead in evidence over a compiler from which an account needs no warning
_SELDOM = 0.005  # the odds of pulses whose noise grows far more slowly than their angle at first
_EXACTLY_TYPICAL = 0.05  # the odds of each typical law to the letter, which no smooth prior gives
_WORTH_A_LOOK = -1.0  # a score test that forecasts such log odds; far from fixed noise it forecasts too little
_FEW_CIRCUITS = 24  # among fewer, a departure can soak up all that an angle does, and hide it from the score test
_GROSS = 0.02  # a departure of this size is looked into however many the circuits
_SHOWN = 5.0  # standard errors by which the pairs' noise must stand out, to show that no compiler removed them
_MOST_ADDED = 3.0  # times a circuit's own decay. Under fixed noise its echo adds about twice that at most.
_NOISY = 3.0  # standard errors by which the gates of an account must show noise
_TRUSTED_GAIN = 20.0  # the most of a forecast gain in evidence that counts in the choice of a start
# Exact readings are judged as if they had so many shots. Otherwise any account would fit them, or none.
_AS_IF_SHOTS = 100_000
_SAMPLED_BLOCKS = 8  # they hold thousands of readings, and further blocks only read the same few echoes again
_STEPS, _SETTLED = 5, 0.3  # of Gauss-Newton at most, and the gain in evidence at which it stops


class Account(NamedTuple):
    """All blocks, fitted under one response.

    Attributes:
        prior: the logarithm of the prior's mass within the posterior's width of its coefficients.
        best, gain: where a Gauss-Newton step would take those, and the evidence that it should gain.
    """

    response: Response
    fits: list[DampingFit]
    prior: float
    best: np.ndarray
    gain: float


def _account(requests: Sequence[DampingRequest], response: Response, executor: Executor | None) -> Account:
    fits = spread(fit_damping, [request._replace(response=response) for request in requests], executor)
    verdicts = [fit.verdict for fit in fits if fit.verdict]
    now = np.zeros(N_COEFFICIENTS) if response.coefficients is None else response.coefficients
    precision = PRIOR_PRECISION + sum(each.information / each.design_effect for each in verdicts)
    score = sum(each.score / each.design_effect for each in verdicts) - PRIOR_PRECISION @ (now - PRIOR_MEAN)
    sizes, axes = np.linalg.eigh(precision)
    root = axes / np.sqrt(sizes.clip(min=np.linalg.eigvalsh(PRIOR_PRECISION)[0]))
    step = root @ (root.T @ score)
    occam = np.linalg.slogdet(root)[1] + np.linalg.slogdet(PRIOR_PRECISION)[1] / 2
    prior = occam - (now - PRIOR_MEAN) @ PRIOR_PRECISION @ (now - PRIOR_MEAN) / 2
    best = prior + score @ step / 2
    if (now == TYPICAL).all(axis=1).any():
        prior = max(prior, np.log(_EXACTLY_TYPICAL))
    return Account(response._replace(root=root), fits, prior, now + step, max(float(best - prior), 0.0))


def _verdicts(account: Account) -> list[Verdict]:
    return [fit.verdict for fit in account.fits if fit.verdict]


def _design_effect(*accounts: Account) -> float:
    """How many readings move as one. A poor account's misfit makes them seem to, so the least counts.

    Blocks share their circuits and shots, so readings move together across them too.
    """
    return min(design_effect_of(np.hstack([each.residuals for each in _verdicts(account)])) for account in accounts)


def _likelihood(account: Account) -> float:
    return sum(each.evidence for each in _verdicts(account))


def _evidence(account: Account, design_effect: float) -> float:
    """The logarithm of the marginal likelihood. Readings that move as one count once."""
    return _likelihood(account) / design_effect + account.prior


def _is_of_noisy_gates(account: Account) -> bool:
    """Whether the gates that an account is about show any noise. If not, it would only explain why they have none."""
    at_stake, variance = np.sum([(each.at_stake, each.stake_variance) for each in _verdicts(account)], axis=0)
    return bool(at_stake > _NOISY * np.sqrt(variance))


def _refined(requests: Sequence[DampingRequest], starts: list[Response], executor: Executor | None) -> Account:
    """The most promising of some responses, with its coefficients fitted. A step that does not pay is halved."""
    accounts = [_account(requests, each, executor) for each in starts]
    effect, stride = _design_effect(*accounts), 1.0
    best = max(accounts, key=lambda each: _evidence(each, effect) + min(each.gain, _TRUSTED_GAIN))
    for _ in range(_STEPS):
        if stride * best.gain < _SETTLED:
            break
        moved = (1 - stride) * np.asarray(best.response.coefficients) + stride * best.best
        trial = _account(requests, best.response._replace(coefficients=moved), executor)
        best, stride = (trial, stride) if _evidence(trial, effect) > _evidence(best, effect) else (best, stride / 2)
    return best


def _plausibility(response: Response, request: DampingRequest) -> float:
    """The logarithm of a factor on a response's prior, which is small if the echoes' rotations had next to no noise.

    The shapes can bend so that they have none. Real pulses seldom have under half of what their angle's share would be.
    """
    assert response.coefficients is not None and response.root is not None
    wide = np.array([len(gate.wires) > 1 for gate in request.ansatz.slots], bool)
    angles = np.concatenate([echo.angles[wide] for echo in request.echoes if echo])
    if not len(angles := angles[angles != 0]):
        return 0.0
    shapes = shapes_at(angles, np.full(len(angles), 2)).mean(axis=0)
    excess = 1 + shapes @ response.coefficients - np.abs(np.sin(angles)).mean() / np.pi
    return float(np.log(_SELDOM + scipy.special.ndtr(excess / np.linalg.norm(shapes @ response.root).clip(min=TINY))))


def _is_in_doubt(fixed: Account) -> bool:
    """Whether fixed noise leaves enough unexplained to try other accounts, which takes several times as long."""
    few = max(fit.data.circuit.max() for fit in fixed.fits) < _FEW_CIRCUITS
    plain, added = np.mean([each.echo_decays for each in _verdicts(fixed)], axis=0)
    return (
        fixed.prior + fixed.gain > _WORTH_A_LOOK
        or sum(each.echo_squares for each in _verdicts(fixed)) < _SHOWN**2
        or added > _MOST_ADDED * plain
        or any(fit.departures.any() and (few or fit.departures.max() > _GROSS**2) for fit in fixed.fits)
    )


def _as_if_sampled(request: DampingRequest) -> DampingRequest:
    return request._replace(data=request.data._replace(shots=request.data.shots + _AS_IF_SHOTS))


def _other_than_fixed(requests: Sequence[DampingRequest], fixed: Account, executor: Executor | None) -> Account | None:
    """The account that the readings favour over fixed noise, if any."""
    has_others = any(len(gate.wires) > 1 and not gate.axis for gate in requests[0].ansatz.gates)
    removed = [(True, True), (True, False), (False, True)] if has_others else [(True, True)]
    by_angle = _refined(requests, list(map(Response, TYPICAL)), executor)
    by_compiler = _refined(requests, [Response(TYPICAL[0], *each) for each in removed], executor)
    effect = _design_effect(fixed, by_angle, by_compiler)
    bar = _likelihood(fixed) / effect + _AGAINST_ANGLES
    for_angle, for_compiler = (
        _evidence(each, effect) if _is_of_noisy_gates(each) else -np.inf for each in (by_angle, by_compiler)
    )
    for_angle += _plausibility(by_angle.response, requests[0])
    if max(for_angle, for_compiler - _AGAINST_COMPILER) <= bar:
        return None
    chosen = by_compiler if for_compiler - _AGAINST_COMPILER > for_angle else by_angle
    return chosen._replace(response=chosen.response._replace(suspect=for_compiler > for_angle - _RULED_OUT))


def _some_disagree(requests: Sequence[DampingRequest], fixed: Account, executor: Executor | None) -> bool:
    """Whether a sample of many blocks favours another account. If not, trying all of them is not worth the time."""
    if len(requests) <= 2 * _SAMPLED_BLOCKS:
        return True
    some = np.linspace(0, len(requests) - 1, _SAMPLED_BLOCKS).round().astype(int).tolist()
    return bool(
        _other_than_fixed([requests[k] for k in some], fixed._replace(fits=[fixed.fits[k] for k in some]), executor)
    )


def fits_and_response(
    requests: Sequence[DampingRequest], executor: Executor | None
) -> tuple[list[DampingFit], Response]:
    """The fit of each block, under the response that the readings favour."""
    if any(requests[0].echoes):
        exact = not requests[0].data.shots.any()
        sampled = list(map(_as_if_sampled, requests)) if exact else requests
        fixed = _account(sampled, Response(), executor)
        worth_trying = _is_in_doubt(fixed) and _some_disagree(sampled, fixed, executor)
        if other := worth_trying and _other_than_fixed(sampled, fixed, executor):
            return other.fits, other.response
        if not exact:
            return fixed.fits, Response()
    return spread(fit_damping, requests, executor), Response()
