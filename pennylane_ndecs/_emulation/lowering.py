"""A layout lowered to CZ and one-qubit gates, with its noise in the forms that the simulators take."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._paths import CODES
from .._template import READOUT, Layout, Site, StimProgram, Template, Word, in_cz
from .noise import PauliNoise, rate_of

_CODE = np.arange(CODES)
_X, _Z, _Y, _SECOND = 1, 2, 3, 4  # errors as products of a site's probes; a factor moves one to the second wire
_ERRORS = [
    *((name, p * side) for name, p in zip("xyz", (_X, _Y, _Z)) for side in (1, _SECOND)),
    ("zz", _Z + _Z * _SECOND),
]


def _decay(rate: float, probes: int) -> np.ndarray:
    """``-log(damping)`` by local code, for the error that is the product of these probes."""
    return -np.log1p(-2 * rate) * (np.bitwise_count(_CODE & probes) % 2)


class NoisyLayout:
    def __init__(self, layout: Layout, noise: PauliNoise) -> None:
        self.layout = Layout(layout.labels, tuple(g for gate in layout.gates for g in in_cz(gate)))
        self._noise = noise
        self._decays: dict[tuple[int, ...], list[tuple[tuple[int, ...], np.ndarray]]] = {}
        self._edges = {index: gate.wires for index, gate in enumerate(self.layout.gates) if gate.name == "CZ"}
        self._neighbours: dict[int, set[int]] = {}
        for a, b in self._edges.values() if noise.neighbour else ():
            self._neighbours.setdefault(a, set()).add(b)
            self._neighbours.setdefault(b, set()).add(a)

    def _rate(self, name: str, edge: tuple[int, ...]) -> float:
        return rate_of(self._noise, name, tuple(self.layout.labels[wire] for wire in edge))

    def readout(self, wire: int) -> float:
        return rate_of(self._noise, READOUT, self.layout.labels[wire])

    def _bystanders(self, edge: tuple[int, ...]) -> list[int]:
        return sorted({other for wire in edge for other in self._neighbours.get(wire, ())} - set(edge))

    def readout_damping(self, words: Sequence[Word]) -> np.ndarray:
        return np.array([math.prod(1 - 2 * self.readout(wire) for wire, _ in word) for word in words])

    def decays(self, edge: tuple[int, ...]) -> list[tuple[tuple[int, ...], np.ndarray]]:
        """The noise after a CZ: the wires of each site, and ``-log(damping)`` by local code there."""
        if edge not in self._decays:
            on_edge = np.sum([_decay(self._rate(name, edge), probes) for name, probes in _ERRORS], axis=0)
            beside = [((wire,), _decay(self._rate("neighbour", edge), _Z)) for wire in self._bystanders(edge)]
            self._decays[edge] = [(edge, on_edge), *beside]
        return self._decays[edge]

    @functools.cached_property
    def program(self) -> StimProgram:
        texts = {}
        for edge in set(self._edges.values()):
            lines = [f"{p.upper()}_ERROR({self._rate(p, edge)!r}) {edge[0]} {edge[1]}" for p in "xyz"]
            lines.append(f"E({self._rate('zz', edge)!r}) Z{edge[0]} Z{edge[1]}")
            lines += [f"Z_ERROR({self._rate('neighbour', edge)!r}) {wire}" for wire in self._bystanders(edge)]
            texts[edge] = "\n".join(lines)
        return StimProgram(self.layout, {index: texts[edge] for index, edge in self._edges.items()})

    @functools.cached_property
    def propagation(self) -> tuple[Template, np.ndarray]:
        """The template, and the rate of each of its noise features. Readout is not among them."""
        sites, rates = [], {}
        for index, edge in self._edges.items():
            for wires, decay in self.decays(edge):
                sites.append(Site(index + 1, f"CZ on {edge}", wires))
                rates[f"CZ on {edge}", wires] = decay
        template = Template(self.layout, sites)
        return template, np.array([rates[key] for key in template.classes]).reshape(-1)
