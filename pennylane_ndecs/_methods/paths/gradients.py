"""The remainders of a gradient's many shifted rows, from one graph for each term at their origin."""

import numpy as np

from ..._circuit import Template
from ..._propagation.cones import Cone, cone_of
from ..._propagation.graph import Branches, Graph, branches
from ..._propagation.growth import TRUNCATE, Rule, grow
from ..._propagation.search import census, complete_graph
from ..._propagation.shifted import shifted_totals
from ..._protocols.planning.origins import smoothed
from .correction import TOLERANCE, Corrected, CorrectionRequest, joined

# Widths of the truncated graph: the first, and the factor from one to the next. The last two tell its error.
_FIRST_WIDTH, _WIDENING = 128, 4
_EXACT_TOLERANCE = 1e-12  # as a variance; a gradient sums thousands of rows' and terms' errors


def _correct_rows(
    cone: Cone, origin: np.ndarray, angles: np.ndarray, noise: float, request: CorrectionRequest
) -> Corrected:
    """Truncate, and do not sample: a row's own paths are rare under the shared weights, and would be boosted wildly."""
    guide, at_origin, rows = branches(smoothed(origin, angles)[None]), branches(origin[None]), branches(angles)
    paths = census(cone, guide.squared(), request.rng)
    mass = paths.totals(guide.squared(), signed=False)[0]
    damping = paths.totals(guide.squared(), paths.damping(request.rates), False)[0] / mass if mass > 0 else 0.0
    weight = 1 / damping if damping > 0 else 0.0

    def remainders(graph: Graph) -> np.ndarray:
        noisy = shifted_totals(graph, at_origin, rows, graph.damping(request.rates))
        return shifted_totals(graph, at_origin, rows) - weight * noisy

    sizes = Branches(np.abs(guide.cos[0]), np.abs(guide.sin[0]))
    width = _FIRST_WIDTH
    before = np.full(len(angles), np.inf)
    while True:
        graph = complete_graph(cone) or Graph(cone, grow(cone, *sizes, Rule(False, TRUNCATE, width)))
        remainder = remainders(graph)
        settled = np.mean((remainder - before) ** 2) <= max(TOLERANCE * noise * weight**2, _EXACT_TOLERANCE)
        if graph.complete or settled or 2 * graph.effort > request.effort.nodes or width >= (cone.max_terms or np.inf):
            break
        width, before = _WIDENING * width, remainder
    each, zero = np.ones(len(angles)), np.zeros(len(angles))
    damping = damping or float(paths.complete and paths.has_no_path(guide.squared(), np.array([mass]))[0])
    return Corrected(
        weight * each[:, None], remainder, zero, mass * each, damping * each, zero, zero, np.zeros((len(each), 0))
    )


def correct_shifted(template: Template, request: CorrectionRequest) -> Corrected:
    """Correct one term of shifted rows through their origins, with no error bars."""
    assert request.origins is not None
    cone, (origins, owners) = cone_of(template, request.word), request.origins
    members = np.unique(owners)
    sets = [np.flatnonzero(owners == member) for member in members]
    parts, angles, variances = [], request.angles[:, cone.slots], request.readings.variances
    for member, rows in zip(members, sets):
        parts.append(_correct_rows(cone, origins[member, cone.slots], angles[rows], variances[rows].mean(), request))
    return joined(parts, sets)
