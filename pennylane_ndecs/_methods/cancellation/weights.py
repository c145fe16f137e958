"""Steps 5 and 6: weigh each circuit's reading of a term, and subtract what is predictable of it."""

from typing import NamedTuple

import numpy as np

from ..._circuit import Template, Word
from ..._propagation import CODES, TINY, Effort, branches, census, cone_of, decays_by_code, flipped_shares, kernel
from ..._propagation.search import graph_width, truncated_graph, truncation_rule
from .generators import generators_of

_POWERS = (0.5, 1.0, 2.0)  # of the share of paths that an error flips; the signal's own share lies among these
_FOLDS = 8  # each circuit's coefficients are fitted on the other folds, so that they add no bias
_RIDGE = 1e-3  # relative; the predictions are nearly collinear
# The share of one circuit that is imagined to call for no control at all. Without it, folds that happen to hold few
# insertions fit huge coefficients to their shot noise.
_IMAGINED = 0.05


class Draws(NamedTuple):
    """The circuits of one target in one basis.

    Attributes:
        copies, generators: for each insertion, its circuit and its generator.
        rates: at which each generator was drawn.
        shares: what each circuit counts for. They sum to 1.
    """

    copies: np.ndarray
    generators: np.ndarray
    rates: np.ndarray
    shares: np.ndarray

    def products(self, factors: np.ndarray) -> np.ndarray:
        """For each circuit, the product of its insertions' factors."""
        return _products(self.copies, self.generators, factors, len(self.shares))

    def weights(self, core: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """The weights under which the core's generators have their rates lowered by ``removed``, and none added."""
        factors = np.divide(-removed, self.rates, out=np.ones(len(core)), where=core)
        return np.exp((self.rates + removed) @ core) * self.products(factors)


@kernel
def _products(copies: np.ndarray, generators: np.ndarray, factors: np.ndarray, count: int) -> np.ndarray:
    products = np.ones(count)
    for at, copy in enumerate(copies):
        products[copy] *= factors[generators[at]]
    return products


class Predictor:
    """Predictions of a term's reading in any circuit, whose means under any insertions are known.

    They are 1, products over the circuit's insertions, and a truncated sum over paths.

    Attributes:
        graph, typical: the paths of that sum, and a sample of all by their squared weights.
    """

    def __init__(
        self, template: Template, word: Word, angles: np.ndarray, effort: Effort, width: int, rng: np.random.Generator
    ) -> None:
        self.cone, self._errors = cone_of(template, word), generators_of(template).errors
        self.weights = branches(angles[None, self.cone.slots])
        rule = truncation_rule(min(graph_width(self.cone, effort), width), by_mass=True)
        self.graph = truncated_graph(self.cone, self.weights, rule)
        self.typical = census(self.cone, self.weights.squared(), rng)
        self._by_site, self._shape = self.graph.by_site(), (len(template.site_classes), CODES)
        shares = np.zeros(self._shape)
        shares[self.cone.sites] = self.typical.by_site().mean_exposure(self.weights.squared()).reshape(-1, CODES)
        flipped = flipped_shares(shares).ravel()[self._errors].clip(0, 1)
        self._flipped = np.array([0 * flipped, *(flipped**power for power in _POWERS)])

    def _damping(self, rates: np.ndarray) -> np.ndarray:
        by_site = np.bincount(self._errors, rates, np.prod(self._shape)).reshape(self._shape)
        return self._by_site.damping(decays_by_code(by_site[self.cone.sites]).ravel())

    def of_circuits(self, draws: Draws, negated: np.ndarray, signs: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """A row for each prediction, on a device with these ``rates``. Circuits negate some slots, and the term."""
        summed = signs * self.graph.negated_totals(self.weights.rows(0), self._damping(rates), negated)
        return np.array([*(draws.products(1 - 2 * shares) for shares in self._flipped), summed])

    def means(self, rates: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Their means over circuits with insertions at the ``added`` rates, which may be negative."""
        summed = self.graph.totals(self.weights, self._damping(rates + added))
        return np.append(np.exp(-2 * self._flipped @ added), summed)

    def completed(self, summed: np.ndarray, decays: np.ndarray, slope: float) -> np.ndarray:
        """A value's derivatives by its cone's ``decays``, given those of the paths that were ``summed``.

        The other paths are taken to lie as typical paths do, and to make up the ``slope`` by which the value falls as
        all decays grow together.
        """
        usual = self.typical.mean_exposure(self.weights.squared())[0]
        if self.graph.complete or usual @ decays <= TINY:
            return summed
        return summed + np.clip((slope - summed @ decays) / (usual @ decays), -1, 1) * usual


def controlled(values: np.ndarray, controls: np.ndarray, shares: np.ndarray, squares: float) -> np.ndarray:
    """The values less the best multiples of the ``controls``, a row each, whose means are known to be zero.

    ``squares`` is the known mean square of the weights in them.
    """
    table, result = np.vstack([np.ones(len(values)), controls, values]), values.copy()
    parts = [slice(fold, None, _FOLDS) for fold in range(min(_FOLDS, len(values)))]
    moments = np.array([table[:, part] * shares[part] @ table[:, part].T for part in parts])
    for part, others in zip(parts, moments.sum(axis=0) - moments):
        covariance = others[1:, 1:] - np.outer(others[0, 1:], others[0, 1:]) / others[0, 0]
        ridge = np.diag(_RIDGE * covariance.diagonal()[:-1].clip(min=0) + _IMAGINED * squares / len(values))
        result[part] -= np.linalg.solve(covariance[:-1, :-1] + ridge, covariance[:-1, -1]) @ controls[:, part]
    return result
