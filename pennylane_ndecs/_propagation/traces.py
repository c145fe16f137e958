"""Follow a term's single path through Clifford circuits."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .bits import add_row, anticommutes, any_bit, copy_row, lean_kernel, local_code, sine_sign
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


@lean_kernel
def _trace(rotations: Rotations, noise: Sites, turns: np.ndarray, traces: Traces, path: np.ndarray) -> None:
    """Fill in the ``traces``. ``path`` is room for one string."""
    string, generators, signs = rotations.string, rotations.generators, rotations.signs
    probes, starts = noise.probes, noise.starts
    values, met, codes = traces
    only = len(path) - 1
    for row in range(len(turns)):
        copy_row(path, only, string)
        for slot in range(len(generators) - 1, -2, -1):
            for site in range(starts[slot + 1], starts[slot + 2] if codes.shape[1] else 0):
                codes[row, site] = local_code(path, only, probes, site)
            if slot >= 0 and anticommutes(path, only, generators, slot):
                met[row, slot] = True
                values[row] *= 1 - (turns[row, slot] & 2)
                if turns[row, slot] & 1:
                    values[row] *= signs[slot] * sine_sign(generators, slot, path, only)
                    add_row(path, only, generators, slot)
        if any_bit(path[only, : len(string) // 2]):
            values[row] = 0.0


def trace(cone: Cone, turns: np.ndarray, sites: bool = True) -> Traces:
    """Trace rows of quarter turns, given for the cone's slots."""
    codes = np.zeros((len(turns), len(cone.sites) * sites), np.uint8)
    traces = Traces(np.ones(len(turns)), np.zeros(turns.shape, bool), codes)
    path = cone.rotations.string[None].copy()
    _trace(cone.rotations, cone.noise, np.ascontiguousarray(turns % 4, np.int8), traces, path)
    return traces._replace(values=cone.sign * traces.values)


def clifford_values(cone: Cone, turns: np.ndarray) -> np.ndarray:
    """The term's ideal values under rows of quarter turns, given for all of the template's slots."""
    return trace(cone, turns[:, cone.slots], sites=False).values


def anticommuting(strings: np.ndarray, string: np.ndarray) -> np.ndarray:
    """Which of the packed ``strings`` anticommute with ``string``."""
    return np.bitwise_count(strings & np.roll(string, len(string) // 2)).sum(axis=1) % 2 == 1
