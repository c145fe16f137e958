"""How far errors in the rotations' angles move each term."""

from typing import NamedTuple

import numpy as np

from ..._circuit import Template, Word
from ..._parallel import spread_over
from ..._propagation import branches, cone_of, neighbourhoods, truncated_graph, truncation_rule
from ..noise.over_rotation import OverRotation
from .estimates import Estimates, Evidence

_WIDTH = 1024  # strings in the truncated sum; an error bar needs a term's slopes only roughly
_UNCOMPENSATED_ERROR = 0.1  # of a classical correction, which leaves out how the noise acts on the further turn


class _Request(NamedTuple):
    """A term, and for each of its targets a row of angles followed by a row for each source of error."""

    word: Word
    angles: np.ndarray


def _moves(template: Template, request: _Request) -> np.ndarray:
    """For each target and source of error, the change in the term's truncated sum."""
    cone, (targets, rows, _) = cone_of(template, request.word), request.angles.shape
    angles, sums = request.angles[..., cone.slots], np.zeros((targets, rows))
    rule = truncation_rule(min(_WIDTH, cone.max_terms or _WIDTH), by_mass=True)
    for near in neighbourhoods(cone, branches(angles[:, 0])):
        weights = branches(np.concatenate(angles[near]))
        sums[near] = truncated_graph(cone, weights, rule).totals(weights).reshape(len(near), rows)
    return sums[:, 1:] - sums[:, :1]


def _moved_terms(evidence: Evidence, over_rotation: OverRotation, effects: np.ndarray) -> np.ndarray:
    """By target, term and column of ``effects``: how far such slopes and bumps of the rotations move the term."""
    experiment, live = evidence.experiment, evidence.schedule.live
    ansatz, angles = experiment.ansatz, experiment.angles
    shapes = over_rotation.shapes(ansatz, ansatz.slots, angles)
    errors = np.einsum("tse,sec->tcs", shapes, over_rotation.by_slot(ansatz, ansatz.slots, effects))
    rows = np.hstack([angles[:, None], angles[:, None] + errors])
    terms = np.flatnonzero(live.any(axis=0))
    requests = [_Request(experiment.words[term], rows) for term in terms]
    moved = np.zeros((*live.shape, effects.shape[2]))
    for term, moves in zip(terms, spread_over(_moves, experiment.template, requests, evidence.settings.executor)):
        moved[:, term] = moves * live[:, [term]]
    return moved


def allow_for_angles(evidence: Evidence, estimates: Estimates) -> None:
    """Enter the loadings on the probes' errors.

    Where all circuits ran in one round, their angles could not be compensated. The sum over paths then takes out what
    the over-rotation added.
    """
    if (over_rotation := evidence.calibration.over_rotation) is None or not over_rotation.slots.size:
        return
    if evidence.experiment.error_bars:
        estimates.add_loadings(_moved_terms(evidence, over_rotation, over_rotation.loadings))
    if evidence.settings.device.one_round and over_rotation.effects.any():
        added = _moved_terms(evidence, over_rotation, over_rotation.effects[..., None])[..., 0] * ~estimates.lost
        estimates.values -= added
        estimates.remainder -= added
        estimates.unexplained += (_UNCOMPENSATED_ERROR * added) ** 2
