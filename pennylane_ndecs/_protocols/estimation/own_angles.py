"""Give a method the noise at each target's own angles, where the calibration has found that those matter.

The method then sees a template in which rotations at different angles have classes of their own, each with its rates
times its dose. It needs to know nothing of that.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..._propagation import CODES, TINY, cone_of
from ..experiment import Experiment
from ..noise.calibration import Block
from ..noise.damping import DampingFit
from ..noise.exposure import site_angles
from ..noise.prior import prior_of
from ..noise.response import shapes_at
from .estimates import Estimates, Evidence, Sensitivity

# Targets are corrected together if their noise differs by at most this share of it: far less than any error bar, or
# for a gradient, less than shifting one gate of twenty.
_ALIKE, _ALIKE_SHIFTED = 0.002, 0.05


class _Split:
    """An experiment's template with its classes split by the targets' angles.

    Attributes:
        parents: for each class, the one of the plain template that it comes from.
        shapes: for each target and class, as ``shapes_at`` gives them. The plain classes have none.
        loads: each class's nominal noise, over all of its sites.
    """

    def __init__(self, experiment: Experiment) -> None:
        plain = experiment.template
        sites = site_angles(experiment.ansatz, plain)
        angles = np.abs(sites.at(experiment.angles))
        labels = np.unique(np.vstack([angles, sites.sizes]).T, axis=0, return_inverse=True)[1].ravel()
        self.template = plain.with_classes_split(np.where(sites.sizes > 0, labels, -1))
        classes, members = np.unique(self.template.site_classes, return_index=True)
        self.parents, sizes = np.arange(len(self.template.classes)), np.zeros(len(self.template.classes), np.int8)
        of_classes = np.zeros((len(angles), len(sizes)))
        self.parents[classes], sizes[classes] = plain.site_classes[members], sites.sizes[members]
        of_classes[:, classes] = angles[:, members]
        self.shapes = shapes_at(of_classes, sizes)
        nominal = prior_of(plain).nominal.reshape(-1, CODES).max(axis=1)[self.parents]
        self.loads = nominal * np.bincount(self.template.site_classes, minlength=len(sizes)) * (sizes > 0)

    def parents_of(self, features: np.ndarray) -> np.ndarray:
        return self.parents[features // CODES] * CODES + features % CODES

    def seen(self, fit: DampingFit, doses: np.ndarray) -> DampingFit:
        """A fit with the features of the new classes too, which no reading has."""
        features = np.arange(self.template.n_features)
        features = features[np.isin(self.parents_of(features), fit.features)]
        places = (np.arange(len(features)), np.searchsorted(fit.features, self.parents_of(features)))
        dosing = scipy.sparse.csr_array((doses[features // CODES], places), (len(features), len(fit.features)))
        jacobian = fit.jacobian.copy()
        jacobian.resize((len(fit.damping), len(features)))
        dosed = {name: dosing @ getattr(fit, name) for name in ("rates", "loadings", "unshown")}
        return replace(fit, features=features, jacobian=jacobian, **dosed)


def _alike(experiment: Experiment, doses: np.ndarray, loads: np.ndarray, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """The ``wanted`` targets in sets that feel the same noise. Shifted rows with origins feel that of their origin."""
    left, share = wanted.copy(), _ALIKE if experiment.error_bars else _ALIKE_SHIFTED
    while left.any():
        first = np.argmax(left)
        if experiment.origins:
            near = experiment.origins.owners == experiment.origins.owners[first]
        else:
            near = np.abs(doses - doses[first]) @ loads <= share * np.abs(doses[first]) @ loads + TINY
        yield near & left
        left &= ~near


def _plain_sensitivity(
    evidence: Evidence, split: _Split, term: int, found: Sensitivity, shapes: np.ndarray
) -> Sensitivity:
    """From the derivatives by the split template's rates to those by the fit's own, and by the response."""
    experiment, response = evidence.experiment, evidence.calibration.response
    coefficients, root = response.coefficients, response.root
    [fit] = [fit for terms, fit in evidence.calibration.blocks or () if term in terms]
    assert fit.verdict is not None and coefficients is not None and root is not None
    cone, features = (cone_of(each, experiment.words[term]).features for each in (experiment.template, split.template))
    parents, shapes = np.searchsorted(cone, split.parents_of(features)), shapes[features // CODES]
    by_rate, places = (
        np.bincount(parents, found.by_rate * (1 + shapes @ coefficients), len(cone)),
        np.searchsorted(fit.features, cone),
    )
    by_coefficient = (
        found.by_rate * fit.rates[places][parents] @ shapes + by_rate @ fit.verdict.rates_by_coefficient[places]
    )
    return Sensitivity(found.by_reading, by_rate, by_coefficient @ root)


def at_own_angles(
    estimate: Callable[[Evidence, np.ndarray, int], Estimates], evidence: Evidence, terms: np.ndarray, stage: int
) -> Estimates:
    """A method's ``estimate`` of these terms, under the noise that each target feels."""
    experiment, calibration = evidence.experiment, evidence.calibration
    if (coefficients := calibration.response.coefficients) is None or not terms.any():
        return estimate(evidence, terms, stage)
    split, whole = _Split(experiment), Estimates(terms.shape)
    doses, experiment = 1 + split.shapes @ coefficients, replace(experiment, split=split.template)
    for targets in _alike(experiment, doses, split.loads, np.asarray(terms.any(axis=1))):
        blocks = tuple(
            Block(own, split.seen(fit, doses[targets].mean(axis=0))) for own, fit in calibration.blocks or ()
        )
        seen = evidence._replace(experiment=experiment, calibration=replace(calibration, blocks=blocks))
        whole.take(estimate(seen, terms & targets[:, None], stage), terms & targets[:, None])
    for shapes, sensitivities in zip(split.shapes, whole.sensitivities):
        for term, found in sensitivities.items():
            if len(found.by_rate):
                sensitivities[term] = _plain_sensitivity(evidence, split, term, found, shapes)
    return whole
