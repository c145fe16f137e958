"""From the estimates of an experiment's terms to its outputs, with their intervals, warnings and covariance."""

from collections.abc import Sequence

from . import messages
from .estimation.covariance import loadings_of
from .estimation.uncertainty import Fit, summary_of
from .method import Outcome
from .noise.diagnostics import calibration_warnings
from .noise.lending import LentCliffords
from .planning.classical import classical_sums
from .planning.precision import with_reason

_NOTICEABLE_IMPORTANCE = 0.1  # of the greatest; without error bars, a lost term warns only above it


def outcome_of(fit: Fit, lenders: Sequence[LentCliffords] = ()) -> Outcome:
    evidence, taken, estimates, variances = fit
    experiment, settings, calibration = evidence.experiment, evidence.settings, evidence.calibration
    general = (messages.STALE,) * evidence.stale + estimates.warnings
    general += calibration_warnings(calibration, settings.twirled, settings.device.runs_cz)
    summaries = [summary_of(evidence, estimates, parts, target, general) for target, parts in enumerate(variances)]
    if precision := settings.options.precision:
        summaries = [with_reason(summary, parts, precision) for summary, parts in zip(summaries, variances)]
    found = general + tuple(text for summary in summaries for texts in summary.warnings for text in texts)
    importance = experiment.importance
    if not summaries and (estimates.lost * importance).max() > _NOTICEABLE_IMPORTANCE * importance.max():
        found += (messages.DECAYED,)
    detailed, classical = [], []
    if experiment.label:
        loadings = loadings_of(fit, lenders, *experiment.label)
        detailed = [summary._replace(loadings=each) for summary, each in zip(summaries, loadings)]
        classical = classical_sums(experiment, settings, evidence.schedule, summaries)
    warnings = tuple(dict.fromkeys(found))
    return Outcome(estimates.values, detailed, classical, warnings, calibration, estimates.shot_variance, taken)
