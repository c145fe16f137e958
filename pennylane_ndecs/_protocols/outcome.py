"""From the estimates of an experiment's terms to its outputs, with their intervals, warnings and covariance."""

from collections.abc import Sequence

import numpy as np

from . import messages
from .estimation.baselines import baselines_of
from .estimation.covariance import loadings_of
from .estimation.simulated import with_simulated
from .estimation.sums import classical_sums
from .estimation.uncertainty import Fit, summary_of
from .method import Outcome
from .noise.calibration import Calibration
from .noise.lending import LentCliffords
from .noise.parts import NoiseRecord, fitted_noise
from .planning.precision import with_reason
from .settings import Settings

_NOTICEABLE_IMPORTANCE = 0.1  # of the greatest; without error bars, a lost term warns only above it
# The misfit, offset and stray variances that earn a warning. From these on, they outweigh a million shots' noise.
_NOTICEABLE = np.array([0.02, 0.003, 0.003]) ** 2
# A finite number of frames leaves some scatter, which the interval counts and nobody can mend.
_TWIRLED_ALLOWANCE = np.array([6.25, 10, 100])
_NOISELESS = 1 - 1e-5  # a damping that only rounding keeps from 1, on a simulator in single precision too


def outcome_of(fit: Fit, lenders: Sequence[LentCliffords] = ()) -> Outcome:
    evidence, taken, estimates, variances = fit
    experiment, settings, calibration = evidence.experiment, evidence.settings, evidence.calibration
    general = (messages.STALE,) * evidence.stale + estimates.warnings
    general += _calibration_warnings(calibration, settings)
    summaries = [summary_of(evidence, estimates, parts, target, general) for target, parts in enumerate(variances)]
    if precision := settings.options.precision:
        summaries = [with_reason(summary, parts, precision) for summary, parts in zip(summaries, variances)]
    found = general + tuple(text for summary in summaries for texts in summary.warnings for text in texts)
    importance = experiment.importance
    if not summaries and (estimates.lost * importance).max() > _NOTICEABLE_IMPORTANCE * importance.max():
        found += (messages.DECAYED,)
    detailed, classical, records = [], [], tuple[NoiseRecord, ...]()
    if experiment.label:
        records, felt = fitted_noise(experiment, calibration, settings.device.runs_cz)
        all_loadings = loadings_of(fit, summaries, lenders, *experiment.label)
        for target, (summary, loadings) in enumerate(zip(summaries, all_loadings)):
            baselines, used = (
                baselines_of(evidence, estimates, target, summary.curves),
                experiment.observables[target].used,
            )
            detailed.append(
                summary._replace(loadings=loadings, baselines=baselines, felt=(used @ felt).astype(np.uint8))
            )
        classical = classical_sums(experiment, settings, evidence.schedule, summaries)
        classical, _ = with_simulated(experiment, settings, evidence.schedule.live, classical, summaries)
    warnings = tuple(dict.fromkeys(found))
    return Outcome(
        estimates.values, detailed, classical, warnings, calibration, estimates.shot_variance, taken, records
    )


def _calibration_warnings(calibration: Calibration, settings: Settings) -> tuple[str, ...]:
    """What a calibration shows to be wrong with the noise."""
    fits = [block.fit for block in calibration.blocks or ()]
    found = []
    noticeable = _NOTICEABLE * (_TWIRLED_ALLOWANCE if settings.twirled else 1)
    if any((fit.departures > noticeable).any() for fit in fits):
        found.append(messages.NOT_PAULI)
    # A broadcast runs all circuits at once, so a trend among them is only the scatter of their frames.
    # A trend in what rounding leaves is no drift either.
    if any(fit.drift and fit.damping.min() < _NOISELESS for fit in fits) and not (
        settings.device.broadcasts and settings.twirled
    ):
        found.append(messages.DRIFTED)
    if calibration.response.suspect:
        found.append(messages.RECOMPILED)
    measured = np.concatenate([[], *((fit.data.ideal * fit.data.mean)[fit.data.ideal != 0] for fit in fits)])
    over_rotates = calibration.over_rotation is not None and calibration.over_rotation.effects.any()
    is_noiseless = len(measured) and measured.min() > _NOISELESS and not over_rotates
    if is_noiseless and (any(fit.crosses_pairs for fit in fits) or not settings.device.runs_cz):
        found.append(messages.NO_NOISE)
    return tuple(found)
