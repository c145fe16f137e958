"""Packing paths into Clifford circuits."""

import itertools

import numpy as np
import pytest

from pennylane_ndecs._protocols.planning.cliffords import pack
from pennylane_ndecs._protocols.planning.survey import Candidates


def test_pack_explains_what_gaussian_conditioning_does():
    rng = np.random.default_rng(0)
    paths, aims, noise = rng.normal(size=(8, 5)), rng.normal(size=(2, 5)), 0.3
    sines = np.array(list(itertools.product((0, 1), repeat=3)), np.int8)
    offered = Candidates(np.arange(3), sines, np.ones((8, 3), bool), paths @ paths.T, paths @ aims.T)

    def explained(chosen):
        cross = paths[chosen] @ aims.T
        return np.trace(cross.T @ np.linalg.solve(paths[chosen] @ paths[chosen].T + noise * np.eye(len(chosen)), cross))

    packed = pack([offered], 4, noise, np.full(3, 0.3), rng)
    chosen = (packed.turns % 2 @ [4, 2, 1]).tolist()
    assert packed.explained == pytest.approx(explained(chosen))
    for step in range(4):
        assert chosen[step] == max(range(8), key=lambda path: explained([*chosen[:step], path]))
