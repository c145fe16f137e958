"""The method of paths: divide each reading by its fitted damping, and add the remainder from the classical sum."""

import numpy as np

from ..._parallel import spread_over
from ..._protocols import Allocation, Design, Estimates, Evidence, Factored, Prospect, TermForecast
from .correction import correct
from .gradients import correct_shifted
from .terms import estimates_from, terms_of

_FORCED = (
    "The classical sum cannot resolve this circuit, so under method='paths' the interval will be mostly an allowance "
    "for it, which more shots will not narrow. Raise max_terms, or leave method unset."
)


class Paths(Factored):
    name = "paths"

    def allocate(self, design: Design, terms: np.ndarray, budget: int | None) -> Allocation:
        split = design.sizes.split(budget, design.clifford_share)
        in_vain = design.settings.options.method and design.unresolved(design.sizes.own_shots(split.target)).any()
        return Allocation(split, design.bases_of(terms & False), (_FORCED,) * bool(in_vain))

    def forecast(self, prospect: Prospect, terms: np.ndarray) -> TermForecast:
        return prospect.plain

    def estimate(self, evidence: Evidence, terms: np.ndarray, stage: int) -> Estimates:
        experiment = evidence.experiment
        pending = list(terms_of(evidence, terms, stage))
        of_term, requests = correct_shifted if experiment.origins else correct, [term.request for term in pending]
        results = spread_over(of_term, experiment.template, requests, evidence.settings.executor)
        return estimates_from(evidence, pending, results)
