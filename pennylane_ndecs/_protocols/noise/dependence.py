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
from ..._paths import TINY
from .damping import DampingFit, DampingRequest, fit_damping
from .response import N_COEFFICIENTS, N_SHAPES, PRIOR_MEAN, PRIOR_PRECISION, PROPORTION, ZERO, Response, shapes_at

# The logarithm of the odds against an angle that matters, and against a compiler beyond that. Taking the first wrongly
# only widens an interval. The second warns.
_AGAINST_ANGLES, _AGAINST_COMPILER = 3.0, 4.0
_RULED_OUT = 1.0  # the lead in evidence over a compiler from which an account needs no warning
_SELDOM = 0.005  # the odds of pulses whose noise grows far more slowly than their angle at first
_WORTH_A_LOOK = -1.0  # a score test that forecasts such log odds; far from fixed noise it forecasts too little
_FEW_CIRCUITS = 24  # among fewer, a departure can soak up all that an angle does, and hide it from the score test
_GROSS = 0.02  # a departure of this size is looked into however many the circuits
_SHOWN = 5.0  # standard errors by which the pairs' noise must stand out, to show that no compiler removed them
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
    return Account(response._replace(root=root), fits, prior, now + step, float(score @ step / 2))


def _likelihood(account: Account) -> float:
    return sum(fit.verdict.evidence for fit in account.fits if fit.verdict)


def _log_odds(account: Account, fixed: Account) -> float:
    """The evidence for an account over fixed noise. Readings that move as one count once."""
    effect = np.mean([fit.verdict.design_effect for fit in account.fits if fit.verdict])
    return float((_likelihood(account) - _likelihood(fixed)) / effect + account.prior)


def _refined(
    requests: Sequence[DampingRequest], starts: list[Account], fixed: Account, executor: Executor | None
) -> Account:
    """The most promising of some accounts, with its coefficients fitted."""
    account = best = max(starts, key=lambda each: _log_odds(each, fixed) + each.gain)
    for _ in range(_STEPS):
        if account.gain < _SETTLED:
            break
        account = _account(requests, account.response._replace(coefficients=account.best), executor)
        best = max(best, account, key=lambda each: _log_odds(each, fixed))
    return best


def _wholly(shape: int) -> np.ndarray:
    return np.tile(np.eye(N_SHAPES)[shape], 2)


def _plausibility(response: Response, request: DampingRequest) -> float:
    """The logarithm of a factor on a response's prior, which is small if the echoes' rotations had next to no noise.

    The shapes can bend so that they have none. Real pulses seldom have under half of what their angle's share would be.
    """
    assert response.coefficients is not None and response.root is not None
    wide = np.array([len(gate.wires) > 1 for gate in request.ansatz.slots])
    angles = np.concatenate([echo.angles[wide] for echo in request.echoes if echo])
    if not len(angles):
        return 0.0
    shapes = shapes_at(angles, np.full(len(angles), 2)).mean(axis=0)
    excess = 1 + shapes @ response.coefficients - np.abs(np.sin(angles)).mean() / np.pi
    return float(np.log(_SELDOM + scipy.special.ndtr(excess / np.linalg.norm(shapes @ response.root).clip(min=TINY))))


def _is_in_doubt(fixed: Account) -> bool:
    few = max(fit.data.circuit.max() for fit in fixed.fits) < _FEW_CIRCUITS
    return (
        fixed.prior + fixed.gain > _WORTH_A_LOOK
        or sum(fit.verdict.echo_squares for fit in fixed.fits if fit.verdict) < _SHOWN**2
        or any(fit.departures.any() and (few or fit.departures.max() > _GROSS**2) for fit in fixed.fits)
    )


def fits_and_response(
    requests: Sequence[DampingRequest], executor: Executor | None
) -> tuple[list[DampingFit], Response]:
    """The fit of each block, under the response that the readings favour."""
    if not any(requests[0].echoes):
        return spread(fit_damping, requests, executor), Response()
    fixed = _account(requests, Response(), executor)
    if not _is_in_doubt(fixed):
        return fixed.fits, Response()
    plain = [Response(_wholly(ZERO)), Response(_wholly(PROPORTION))]
    has_others = any(len(gate.wires) > 1 and not gate.axis for gate in requests[0].ansatz.gates)
    removed = [(True, True), (True, False), (False, True)] if has_others else [(True, True)]
    compiled = [Response(_wholly(ZERO), *each) for each in removed]
    by_angle, by_compiler = (
        _refined(requests, [_account(requests, each, executor) for each in starts], fixed, executor)
        for starts in (plain, compiled)
    )
    for_angle, for_compiler = (_log_odds(each, fixed) - _AGAINST_ANGLES for each in (by_angle, by_compiler))
    for_angle += _plausibility(by_angle.response, requests[0])
    if max(for_angle, for_compiler - _AGAINST_COMPILER) <= 0:
        return fixed.fits, Response()
    chosen = by_compiler if for_compiler - _AGAINST_COMPILER > for_angle else by_angle
    return chosen.fits, chosen.response._replace(suspect=for_compiler > for_angle - _RULED_OUT)
