"""What is assumed about Pauli noise before any reading.

``-log(damping)`` of a path is a sum over noise sites of a rate that depends on the site's class (gate
kind and wires) and on the path's Pauli there. Each rate is a nominal value plus independent latent
effects: some common to all gates, some to one kind of gate, some to one class.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._paths import CODES
from .._template import READOUT, Template

LEVEL, SHAPE, EDGE, SINGLE, WIRE = range(5)
# The expected size of each family of effects, in units of the mean rate of a two-qubit gate.
SCALES = np.array([1.5, 0.5, 0.4, 0.15, 0.7])

_CODE = np.arange(CODES)
_ANY = (_CODE > 0)[:, None] * 1.0
_SIDES = np.stack([_CODE % 4 > 0, _CODE // 4 > 0], axis=1) * 1.0
_AXES = np.hstack([np.eye(4)[_CODE % 4, 1:], np.eye(4)[_CODE // 4, 1:]])
_PAIR = np.hstack([0.7 * _ANY, 0.5 * _SIDES, 0.35 * _AXES, 0.25 * np.eye(CODES)[:, 1:]])
_ONE = np.hstack([_ANY, 0.5 * _AXES[:, :3]])
_READ = np.hstack([_ANY, 0.2 * _AXES[:, :3]])
_WEIGHT = _SIDES.sum(axis=1, keepdims=True) / 1.5


class Prior(NamedTuple):
    """Rates are ``rate * nominal + loadings @ effects``, with one row for each feature."""

    nominal: np.ndarray
    loadings: scipy.sparse.csr_array
    families: np.ndarray

    def restricted(self, features: np.ndarray) -> "Prior":
        rows = self.loadings[features]
        used, columns = np.unique(rows.indices, return_inverse=True)
        loadings = scipy.sparse.csr_array((rows.data, columns, rows.indptr), shape=(len(features), len(used)))
        return Prior(self.nominal[features], loadings, self.families[used])


def _effects(kind: str, wires: tuple[int, ...]) -> tuple[float, list[tuple[object, int, np.ndarray]]]:
    """A class's nominal rate, and its effects as (who shares it, family, loadings)."""
    if kind == READOUT:
        return 1.0, [(READOUT, LEVEL, 2 * _ANY), (kind, SHAPE, _READ[:, 1:]), ((kind, wires), WIRE, _READ)]
    if len(wires) == 1:
        return 0.05, [(1, LEVEL, 0.15 * _ANY), (kind, SINGLE, _ONE), ((kind, wires), SINGLE, 0.7 * _ONE)]
    return 1.0, [(2, LEVEL, np.hstack([0.7 * _ANY, _WEIGHT])), (kind, SHAPE, _PAIR), ((kind, wires), EDGE, _PAIR)]


def prior_of(template: Template) -> Prior:
    """The prior over all of a template's features."""
    if "prior" not in template.memo:
        nominal, rows, columns, data = [], [], [], []
        starts: dict[tuple, int] = {}
        families: list[int] = []
        for index, (kind, wires) in enumerate(template.classes):
            rate, effects = _effects(kind, wires)
            nominal.append(rate * _WEIGHT[:, 0] if len(wires) == 2 else rate * _ANY[:, 0])
            for owner, family, loadings in effects:
                if (owner, family, len(wires)) not in starts:
                    starts[owner, family, len(wires)] = len(families)
                    families += [family] * loadings.shape[1]
                code, column = np.nonzero(loadings[: 4 ** len(wires)])
                rows.append(index * CODES + code)
                columns.append(starts[owner, family, len(wires)] + column)
                data.append(loadings[code, column])
        entries = (np.concatenate(data), (np.concatenate(rows), np.concatenate(columns)))
        matrix = scipy.sparse.csr_array(entries, shape=(len(nominal) * CODES, len(families)))
        template.memo["prior"] = Prior(np.concatenate(nominal), matrix, np.array(families))
    return template.memo["prior"]
