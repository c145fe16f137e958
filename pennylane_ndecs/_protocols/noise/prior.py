"""What is assumed about Pauli noise before any reading.

``-log(damping)`` of a path is a sum over noise sites of a rate that depends on the site's class (a kind of gate,
a wait, preparation or readout, and its wires) and on the path's Pauli there. Each rate is a nominal value plus
independent latent effects: some common to all gates, some to one kind of gate, some to one class.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._circuit import IDLE, PREPARATION, READOUT, Template, idle_length
from ..._propagation import CODES

# Families of effects: common to all gates of a size, to one kind of gate, to one edge, to one-qubit gates, and
# to one wire's readout; common to all idle wires, to one idle wire, and to preparation.
LEVEL, SHAPE, EDGE, SINGLE, WIRE, WAIT, WIRE_WAIT, START = range(8)
# The expected size of each family, in units of the mean rate of a two-qubit gate. These and the loadings below are
# judgements of today's processors, and need be right only roughly: the fit rescales every family but the first.
SCALES = np.array([1.5, 0.5, 0.4, 0.15, 0.7, 0.7, 0.2, 1.5])
# The families that join a fit only where its readings show them. The first effect of each set is its common level.
IF_SHOWN = ((WAIT, WIRE_WAIT), (START,))
_START_BY_WIRE = 0.25  # how far wires differ in their preparation, beside its common level
_SINGLE_RATE = 0.05  # one-qubit gates are some twenty times better than two-qubit ones
_SINGLE_LEVEL = 0.15  # but on some devices only a few times
_READOUT_LEVEL = 2.0  # readout is about as bad as a two-qubit gate, and varies more between devices
_SHARED = 0.7  # the loading of an effect that has about half of the variance at its level
# The finer an effect, the smaller it is expected to be: one wire's, one wire's axis, one Pauli on both wires.
_BY_SIDE, _BY_AXIS, _BY_PAULI = 0.5, 0.35, 0.25
_SINGLE_BY_AXIS, _READOUT_BY_AXIS = 0.5, 0.2  # readout differs by axis only through the change of basis
# Dephasing damps X and Y alone, and is most of what an idle wire suffers. Relaxation damps Z too.
_RELAXATION = 0.25
_FREE_READOUT = 10.0  # readout can be tens of times worse than a gate
_MEAN_WEIGHT = 1.5  # of a Pauli on two wires

_CODE = np.arange(CODES)
_ANY = (_CODE > 0)[:, None] * 1.0
_SIDES = np.stack([_CODE % 4 > 0, _CODE // 4 > 0], axis=1) * 1.0
_AXES = np.hstack([np.eye(4)[_CODE % 4, 1:], np.eye(4)[_CODE // 4, 1:]])
_PAIR = np.hstack([_SHARED * _ANY, _BY_SIDE * _SIDES, _BY_AXIS * _AXES, _BY_PAULI * np.eye(CODES)[:, 1:]])
_ONE = np.hstack([_ANY, _SINGLE_BY_AXIS * _AXES[:, :3]])
_READ = np.hstack([_ANY, _READOUT_BY_AXIS * _AXES[:, :3]])
_IDLE = np.hstack([_AXES[:, 1:3].sum(axis=1, keepdims=True), _RELAXATION * _ANY])
_WEIGHT = _SIDES.sum(axis=1, keepdims=True) / _MEAN_WEIGHT


class _Effects(NamedTuple):
    """Independent effects that all classes of one ``owner`` share, with a column of loadings for each."""

    owner: Hashable
    family: int
    loadings: np.ndarray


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


def _nominal(kind: str, wires: tuple[int, ...]) -> np.ndarray:
    """Idle wires and preparation have none, so that they cost little on a device where they have no noise."""
    if kind == PREPARATION or idle_length(kind):
        return np.zeros(CODES)
    if len(wires) == 2:
        return _WEIGHT[:, 0]
    return _ANY[:, 0] * (1.0 if kind == READOUT else _SINGLE_RATE)


def _effects(kind: str, wires: tuple[int, ...]) -> list[_Effects]:
    """What a class shares with all classes like it, with those of its kind, and with none."""
    if kind == PREPARATION:
        return [_Effects(kind, START, _ANY), _Effects((kind, wires), START, _START_BY_WIRE * _ANY)]
    if length := idle_length(kind):
        return [_Effects(IDLE, WAIT, length * _IDLE), _Effects((IDLE, wires), WIRE_WAIT, length * _IDLE)]
    if kind == READOUT:
        common, of_kind, of_class = _READOUT_LEVEL * _ANY, (SHAPE, _READ[:, 1:]), (WIRE, _READ)
    elif len(wires) == 1:
        common, of_kind, of_class = _SINGLE_LEVEL * _ANY, (SINGLE, _ONE), (SINGLE, _SHARED * _ONE)
    else:
        common, of_kind, of_class = np.hstack([_SHARED * _ANY, _WEIGHT]), (SHAPE, _PAIR), (EDGE, _PAIR)
    level = READOUT if kind == READOUT else len(wires)
    return [_Effects(level, LEVEL, common), _Effects(kind, *of_kind), _Effects((kind, wires), *of_class)]


def _free_readout(kind: str) -> list[_Effects]:
    """An effect that lets readout lie far from the gates. Without it a bad readout is in part put down to them."""
    return [_Effects("free readout", LEVEL, _FREE_READOUT * _ANY)] * (kind == READOUT)


def _build(template: Template, joint: bool) -> Prior:
    rows, columns, data = [], [], []
    starts: dict[tuple[Hashable, int, int], int] = {}
    families: list[int] = []
    for index, (kind, wires) in enumerate(template.classes):
        for owner, family, loadings in _effects(kind, wires) + _free_readout(kind) * joint:
            if (owner, family, len(wires)) not in starts:
                starts[owner, family, len(wires)] = len(families)
                families += [family] * loadings.shape[1]
            code, column = np.nonzero(loadings[: 4 ** len(wires)])
            rows.append(index * CODES + code)
            columns.append(starts[owner, family, len(wires)] + column)
            data.append(loadings[code, column])
    entries = (np.concatenate(data), (np.concatenate(rows), np.concatenate(columns)))
    matrix = scipy.sparse.csr_array(entries, shape=(len(template.classes) * CODES, len(families)))
    return Prior(np.concatenate([_nominal(*each) for each in template.classes]), matrix, np.array(families))


def prior_of(template: Template, joint: bool = False) -> Prior:
    """The prior over all of a template's features. A ``joint`` fit has the readings to do with a wider one."""
    if ("prior", joint) in template.memo:
        return template.memo["prior", joint]
    template.memo.keep(("prior", joint), prior := _build(template, joint))
    return prior
