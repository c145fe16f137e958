"""An ansatz lowered to CZ and one-qubit gates, with its noise in the forms that the simulators take."""

import collections
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._circuit import READOUT, Ansatz, Site, StimProgram, Template, Word, in_cz, waits_of
from .._propagation import CODES
from .noise import PauliNoise, rate_of

_CODE = np.arange(CODES)


_PROBES = {"I": 0, "X": 1, "Z": 2, "Y": 3}  # an error as a product of a site's probes; times four on its second wire
_GATE_ERRORS = [("x", "XI"), ("x", "IX"), ("y", "YI"), ("y", "IY"), ("z", "ZI"), ("z", "IZ"), ("zz", "ZZ")]
# On IBM's processors, 47% to 93% of an idle qubit's learned rate is dephasing, and mostly over three quarters.
_IDLE_SHARES = {"X": 0.1, "Y": 0.1, "Z": 0.8}
_LEAST_KEPT = 1e-15  # of a signal, after any wait; its logarithm is then finite


class Channel(NamedTuple):
    """Independent Pauli errors on one wire or two, each with its probability."""

    wires: tuple[int, ...]
    errors: tuple[tuple[str, float], ...]

    def text(self) -> str:
        """The channel as stim text."""
        targets = (" ".join(f"{p}{w}" for p, w in zip(word, self.wires) if p != "I") for word, _ in self.errors)
        return "\n".join(f"E({odds!r}) {each}" for (_, odds), each in zip(self.errors, targets))


@functools.lru_cache(maxsize=4096)
def decays_of(channel: Channel) -> np.ndarray:
    """``-log(damping)`` by local code."""
    probes = [sum(_PROBES[letter] << 2 * place for place, letter in enumerate(word)) for word, _ in channel.errors]
    flipped = np.bitwise_count(_CODE & np.array(probes)[:, None]) % 2
    return np.sum(-np.log1p([[-2 * odds] for _, odds in channel.errors]) * flipped, axis=0)


class NoisyAnsatz:
    """An ansatz in CZs and one-wire gates.

    Attributes:
        channels: the noise that acts after each number of its gates. Readout is not among it.
    """

    def __init__(self, ansatz: Ansatz, noise: PauliNoise, doses: Sequence[float] = ()) -> None:
        """``doses`` are as ``doses_of`` gives them."""
        steps = [list(in_cz(gate)) for gate in ansatz.gates]
        self.ansatz, self._noise = Ansatz(ansatz.labels, tuple(itertools.chain(*steps))), noise
        edges = {index: gate.wires for index, gate in enumerate(self.ansatz.gates) if gate.name == "CZ"}
        self._neighbours = collections.defaultdict[int, set[int]](set)
        for a, b in edges.values() if noise.neighbour else ():
            self._neighbours[a].add(b)
            self._neighbours[b].add(a)
        after_gate, of_steps = (
            functools.cache(self._after_gate),
            np.repeat(doses or [1.0] * len(steps), list(map(len, steps))),
        )
        self.channels = {index + 1: after_gate(edge, float(of_steps[index])).copy() for index, edge in edges.items()}
        for wire in range(len(ansatz.labels)) if noise.preparation else ():
            self.channels.setdefault(0, []).append(Channel((wire,), (("X", self._rate("preparation", wire)),)))
        positions = [0, *itertools.accumulate(map(len, steps))]
        for place, wire, length in waits_of(ansatz) if noise.idle else ():
            self.channels.setdefault(positions[place], []).append(self._while_idle(wire, length))

    def _rate(self, name: str, where: int | tuple[int, ...]) -> float:
        labels = self.ansatz.labels
        return rate_of(self._noise, name, labels[where] if isinstance(where, int) else tuple(labels[w] for w in where))

    def _after_gate(self, edge: tuple[int, ...], dose: float) -> list[Channel]:
        def rate(name: str) -> float:
            return self._rate(name, edge) if dose == 1 else (1 - (1 - 2 * self._rate(name, edge)) ** dose) / 2

        bystanders = sorted({other for wire in edge for other in self._neighbours[wire]} - set(edge))
        beside = [Channel((wire,), (("Z", rate("neighbour")),)) for wire in bystanders]
        return [Channel(edge, tuple((word, rate(name)) for name, word in _GATE_ERRORS)), *beside]

    def _while_idle(self, wire: int, length: int) -> Channel:
        """The channel of a wire that waits for so many CZs. An error that comes twice is none."""
        kept = {word: (1 - 2 * share * self._rate("idle", wire)) ** length for word, share in _IDLE_SHARES.items()}
        return Channel((wire,), tuple((word, (1 - max(left, _LEAST_KEPT)) / 2) for word, left in kept.items()))

    def readout(self, wire: int) -> float:
        return self._rate(READOUT, wire)

    def readout_damping(self, words: Sequence[Word]) -> np.ndarray:
        return np.array([math.prod(1 - 2 * self.readout(wire) for wire, _ in word) for word in words])

    @functools.cached_property
    def program(self) -> StimProgram:
        text = functools.cache(Channel.text)
        return StimProgram(self.ansatz, {at: "\n".join(map(text, each)) for at, each in self.channels.items()})

    @functools.cached_property
    def propagation(self) -> tuple[Template, np.ndarray]:
        """The template, and the rate of each of its noise features."""
        numbers, sites = dict[Channel, int](), list[Site]()
        for position, channels in sorted(self.channels.items()):
            sites += (Site(position, str(numbers.setdefault(each, len(numbers))), each.wires) for each in channels)
        return Template(self.ansatz, sites), np.array(list(map(decays_of, numbers))).reshape(-1)
