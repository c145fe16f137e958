"""The mean of one term over draws of the errors, less the part of its scatter that can be predicted.

Cancellation's predictions of a draw have known means. A window's value predicts a draw too, and its mean comes from
many further draws.
"""

from typing import NamedTuple

import numpy as np

from ..._circuit import Template
from ..cancellation.generators import generators_of
from ..cancellation.weights import Draws, Predictor, controlled
from ..paths.correction import CorrectionRequest

_WIDTH = 1024  # the most strings in the truncated sum that predicts a draw
_RIDGE = 0.01  # a variance that keeps predictions without any scatter from getting a coefficient


class MeanRequest(NamedTuple):
    """One term of one target, and what each draw does to it.

    Attributes:
        values: its value in the first draws.
        window: its value in the window, in all draws. It is zero if no window is used.
    """

    term: CorrectionRequest
    angles: np.ndarray
    draws: Draws
    negated: np.ndarray
    signs: np.ndarray
    values: np.ndarray
    window: np.ndarray


class Mean(NamedTuple):
    """One term of one target under the fitted noise.

    Attributes:
        of_window, of_rest: each draw's part in the error, through the window's value and through the rest of the value.
        by_rate: the value's derivatives by the noise rates, negated.
        typical: the damping of the term's typical path.
    """

    value: float
    of_window: np.ndarray
    of_rest: np.ndarray
    by_rate: np.ndarray
    typical: float

    @property
    def loadings(self) -> np.ndarray:
        return self.of_window + np.pad(self.of_rest, (0, len(self.of_window) - len(self.of_rest)))


def _mean_and_loadings(values: np.ndarray, controls: np.ndarray) -> tuple[float, np.ndarray]:
    count = len(values)
    values = controlled(values, controls[:, :count], np.full(count, 1 / count), _RIDGE)
    return values.mean(), (values - values.mean()) / np.sqrt(count * (count - 1))


def mean_of(template: Template, request: MeanRequest) -> Mean:
    """The predictions' means are taken at the term's own rates, which makes up for any others in the draws."""
    term, draws, generators = request.term, request.draws, generators_of(template)
    predictor = Predictor(template, term.word, request.angles, term.effort, _WIDTH, term.rng)
    rates = generators.rates(template, np.bincount(predictor.cone.features, term.rates, template.n_features))
    final = generators.final_decay(template, term.word, rates)
    rates = rates * ~generators.final
    predictions = predictor.of_circuits(draws, request.negated[:, predictor.cone.slots], request.signs, 0 * rates)
    controls = predictions - predictor.means(0 * rates, rates)[:, None]
    rest = request.values - request.window[: len(request.values)]
    in_window, of_window = _mean_and_loadings(request.window, controls)
    in_rest, of_rest = _mean_and_loadings(rest, controls)
    value, damping = in_window + in_rest, np.exp(-final)
    typical = np.exp(-predictor.typical.mean_exposure(predictor.weights.squared())[0] @ term.rates)
    mean = Mean(damping * value, damping * of_window, damping * of_rest, np.zeros(0), typical)
    if not term.by_rate:
        return mean
    counts = np.bincount(draws.copies, minlength=len(request.window))
    by_count = sum(np.cov(part, counts[: len(part)])[0, 1] for part in (request.window, rest))
    graph = predictor.graph
    summed = graph.exposure(graph.flows(predictor.weights, graph.damping(term.rates)))[0]
    return mean._replace(by_rate=predictor.completed(summed, term.rates, damping * (final * value - by_count)))
