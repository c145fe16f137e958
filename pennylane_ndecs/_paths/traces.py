"""Follow a term's single path through Clifford circuits."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .bits import add_row, anticommutes, kernel, local_code, sine_sign
from .cones import CODES, Cone, Rotations, Sites


class Traces(NamedTuple):
    """For each row of quarter turns: the ideal value, the slots that matter, the local code at each site."""

    values: np.ndarray
    met: np.ndarray
    codes: np.ndarray

    def counts(self, cone: Cone) -> scipy.sparse.csr_array:
        """How often each path shows each of the cone's noise features."""
        rows, sites = np.nonzero(self.codes)
        columns = cone.noise.classes[sites] * CODES + self.codes[rows, sites]
        shape = (len(self.codes), len(cone.classes) * CODES)
        return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


@kernel
def _trace(rotations: Rotations, noise: Sites, turns: np.ndarray, n_sites: int) -> Traces:
    string, generators, signs = rotations.string, rotations.generators, rotations.signs
    probes, starts = noise.probes, noise.starts
    values = np.ones(len(turns))
    met, codes = np.zeros(turns.shape, np.bool_), np.zeros((len(turns), n_sites), np.uint8)
    path = np.empty((1, len(string)), np.uint64)
    for row in range(len(turns)):
        path[0] = string
        for slot in range(len(generators) - 1, -2, -1):
            for site in range(starts[slot + 1], min(starts[slot + 2], n_sites)):
                codes[row, site] = local_code(path, 0, probes, site)
            if slot >= 0 and anticommutes(path, 0, generators, slot):
                met[row, slot] = True
                values[row] *= 1 - (turns[row, slot] & 2)
                if turns[row, slot] & 1:
                    values[row] *= signs[slot] * sine_sign(generators, slot, path, 0)
                    add_row(path, 0, generators, slot)
        if path[0, : len(string) // 2].any():
            values[row] = 0.0
    return Traces(values, met, codes)


def trace(cone: Cone, turns: np.ndarray, sites: bool = True) -> Traces:
    """Trace rows of quarter turns, given for the cone's slots."""
    traces = _trace(cone.rotations, cone.noise, np.ascontiguousarray(turns % 4, np.int8), len(cone.sites) * sites)
    return traces._replace(values=cone.sign * traces.values)


def clifford_values(cone: Cone, turns: np.ndarray) -> np.ndarray:
    """The term's ideal values under rows of quarter turns, given for all of the template's slots."""
    return trace(cone, turns[:, cone.slots], sites=False).values


def anticommuting(strings: np.ndarray, string: np.ndarray) -> np.ndarray:
    """Which of the packed ``strings`` anticommute with ``string``."""
    return np.bitwise_count(strings & np.roll(string, len(string) // 2)).sum(axis=1) % 2 == 1
