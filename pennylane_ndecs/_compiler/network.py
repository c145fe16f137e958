"""Synthesise a circuit's rotations anew, as a Pauli network on a coupling graph.

All Clifford gates move to the end, which leaves a list of Pauli rotations. Entanglers then bring their axes onto single
wires, one after another, and are never undone. The idea is that of Goubault de Brugière and Martiel, arXiv:2404.03280.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx
import stim

from .._circuit import Labels, Size, size_of_pairs
from .._propagation import ONE, kernel, popcount
from .circuit import PauliCircuit, built, word_of
from .closing import closings
from .hardware import Scales, load_of
from .steiner import (
    LETTERS,
    NONE,
    WIDEST,
    Aim,
    Wiring,
    best_entangler,
    conjugate,
    cost_of,
    entangler_of,
    packed_strings,
    tree_of,
    wiring_of,
)
from .strings import at_front, carried_out, image_of

_MOST_ROTATIONS = 4000  # each entangler is applied to all that are left, so the work grows as their square
_MOST_WORDS = 5000  # each way to close it must group them all
_WINDOW = 128  # rotations that the choice of an entangler looks at
_MOST_TRIALS, _MOST_WORK = 400, 6e7  # the second is in looks at a string, and takes about a second
_FINALISTS = 3
# The search draws the decay of a rotation's weight with its level, the worth of a layer, and the size of a jitter.
_DECAYS, _HASTES, _JITTERS = (0.25, 0.9), (0.0, 0.15), (0.0, 0.1)
_WORD_WEIGHT = 0.5  # beside a rotation's; a word's letters can be measured as they are, or share their entanglers
_HOPELESS = 1.5  # times the best count so far; such a trial is cut short, and if all first ones are, the search is too
_FIRST_TRIALS = 12


class Region(NamedTuple):
    """Where a network may run: a connected graph, its wires' labels, and which of them each of the circuit's starts on.

    If they are ``movable``, the search may start them elsewhere.
    """

    labels: Labels
    graph: rustworkx.PyGraph
    start: np.ndarray
    movable: bool


class _Greed(NamedTuple):
    decay: float
    haste: float
    jitter: np.ndarray


class _Trial(NamedTuple):
    """``steps`` are (rotation, -1) or (edge, gate)."""

    load: float
    gates: int
    region: int
    start: np.ndarray
    settings: np.ndarray
    steps: np.ndarray


@kernel
def _moved(parts: np.ndarray, start: np.ndarray) -> np.ndarray:
    moved = np.zeros_like(parts)
    for row in range(len(parts)):
        for wire, place in enumerate(start):
            moved[row] |= (parts[row] >> np.uint64(wire) & ONE) << np.uint64(place)
    return moved


@kernel
def _blockers(x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each rotation, the earlier ones within a window that it anticommutes with, as offsets into one list."""
    starts, earlier = np.zeros(len(x) + 1, np.int64), [0][:0]
    for row in range(len(x)):
        for other in range(max(row - _WINDOW, 0), row):
            if popcount((x[row] & z[other]) ^ (z[row] & x[other])) & 1:
                earlier.append(other)
        starts[row + 1] = len(earlier)
    return starts, np.array(earlier)


@kernel
def _synthesise(
    x: np.ndarray, z: np.ndarray, blockers: tuple[np.ndarray, np.ndarray], wiring: Wiring, style: _Greed, most: int
) -> tuple[np.ndarray, int, int, float, int]:
    """The rows are the rotations and then some words.

    Returns the steps, the entanglers, their layers, the words' mean cost, and the work. It stops after ``most``.
    """
    starts, earlier = blockers
    count, layers = len(starts) - 1, np.zeros(WIDEST, np.int64)
    levels = np.zeros(count, np.int64)
    weights = np.zeros(len(x))
    penalties = np.empty((len(wiring.edges), len(LETTERS)))
    steps, first, gates, work, stale = [(0, 0)][:0], 0, 0, 0, True
    while first < count and gates <= most:
        stop = min(first + _WINDOW, count)
        for row in range(first, stop if stale else 0):
            if levels[row] >= 0:  # a rotation that is placed has level -1
                levels[row] = 0
                for other in earlier[starts[row] : starts[row + 1]]:
                    levels[row] = max(levels[row], levels[other] + 1)
                if levels[row] == 0 and popcount(x[row] | z[row]) == 1:
                    steps.append((row, -1))
                    levels[row] = -1
            weights[row] = style.decay ** levels[row] if levels[row] >= 0 else 0.0
        if levels[first] < 0:
            work, stale = work + 4 * (stop - first), True
            first += int(np.argmax(np.append(levels[first:stop], 0) >= 0))
            continue
        if stop == count:
            weights[count:] = _WORD_WEIGHT * style.decay ** (levels[first:].max() + 1)
        front = np.flatnonzero(levels[first:stop] == 0)
        costs = np.array([cost_of(wiring, x[first + row] | z[first + row], NONE) for row in front])
        for edge, (a, b) in enumerate(wiring.edges):
            for gate in range(len(LETTERS)):
                jitter = style.jitter[(work + len(LETTERS) * edge + gate) % len(style.jitter)]
                penalties[edge, gate] = style.haste * max(layers[a], layers[b]) + jitter
        aim = Aim(front[costs == costs.min()], NONE, ~NONE, -1)
        ahead = weights[first : stop if stop < count else len(x)]
        edge, gate, tried = best_entangler(x[first:], z[first:], ahead, aim, wiring, penalties)
        a, b = wiring.edges[edge]
        conjugate(x[first:], z[first:], wiring.edges[edge], gate)
        layers[a] = layers[b] = max(layers[a], layers[b]) + 1
        steps.append((edge, gate))
        gates, stale = gates + 1, costs.min() == 1
        work += (tried * (1 + len(wiring.sides) // 16) + 2) * len(ahead) + (len(x) - first) // 8 + 4 * len(wiring.edges)
    left = np.array([cost_of(wiring, x[row] | z[row], NONE) for row in range(count, len(x))])
    return np.array(steps), gates, layers.max(), left.mean(), work


class _Search:
    """Climbs from the best trial so far by drawing new settings, or by exchanging where two wires start."""

    def __init__(self, axes: list[stim.PauliString], words: list[stim.PauliString], regions: Sequence[Region]) -> None:
        self._regions, self._rng = regions, np.random.default_rng(0)
        self.wirings = [wiring_of(region.graph) for region in regions]
        sample = words[:: -(-len(words) // len(words[0]))]
        self._parts, self._blockers = packed_strings([*axes, *sample]), _blockers(*packed_strings(axes))
        self._words, self._spent = len(sample), 0

    def _settings(self) -> np.ndarray:
        return self._rng.uniform(*np.transpose([_DECAYS, _HASTES, _JITTERS]))

    def _trial(self, region: int, start: np.ndarray, settings: np.ndarray, most: int) -> _Trial:
        style = _Greed(settings[0], settings[1], settings[2] * self._rng.random(997))
        x, z = (_moved(part, start) for part in self._parts)
        steps, gates, depth, word_cost, work = _synthesise(x, z, self._blockers, self.wirings[region], style, most)
        self._spent += work
        load = load_of(Size(len(self._regions[region].labels), gates, depth)) + _WORD_WEIGHT * self._words * word_cost
        return _Trial(load if gates <= most else math.inf, gates, region, start, settings, steps)

    def _next(self, best: _Trial) -> _Trial:
        start, region, settings = best.start.copy(), self._regions[best.region], best.settings
        if region.movable and self._rng.random() < 0.6:
            pair = self._rng.choice(len(start), 2, replace=False)
            start[pair] = start[pair[::-1]]
        else:
            settings = self._settings()
        return self._trial(best.region, start, settings, int(_HOPELESS * best.gates))

    def finalists(self, to_beat: int) -> list[_Trial]:
        """``to_beat`` is the fewest entanglers that any other way has taken."""
        trials: list[_Trial] = []
        for number in range(min(_MOST_TRIALS, _FIRST_TRIALS * to_beat)):
            if number < _FIRST_TRIALS:
                region = number % len(self._regions)
                trial = self._trial(region, self._regions[region].start, self._settings(), int(_HOPELESS * to_beat))
            elif trials:
                trial = self._next(trials[self._rng.integers(len(trials))])
            else:
                break
            trials = sorted([*trials, *[trial] * math.isfinite(trial.load)], key=lambda each: each.load)[:_FINALISTS]
            if self._spent > _MOST_WORK:
                break
        return trials


def _placed(strings: Iterable[stim.PauliString], start: np.ndarray, n_wires: int) -> list[stim.PauliString]:
    placed = []
    for string in strings:
        x, z = np.zeros((2, n_wires), bool)
        x[start], z[start] = string.to_numpy()
        placed.append(stim.PauliString.from_numpy(xs=x, zs=z, sign=string.sign))
    return placed


def networks_of(
    circuit: PauliCircuit, regions: Sequence[Region], scales: Scales, to_beat: int
) -> Iterator[PauliCircuit]:
    """The best few, each with the closing that serves it best. The circuit has no barrier."""
    axes, to_front = at_front(len(circuit.labels), circuit.ops)
    if not 0 < len(axes) <= _MOST_ROTATIONS or len(circuit.words) > _MOST_WORDS:
        return
    angles = [op.angle for op in circuit.ops if op.angle is not None]
    words = [image_of(to_front, word) for word in circuit.words]
    ends = [output(wire) for wire in range(len(circuit.labels)) for output in (to_front.x_output, to_front.z_output)]
    search = _Search(axes, words, regions)
    for trial in search.finalists(to_beat):
        region, wiring = regions[trial.region], search.wirings[trial.region]
        n_wires = len(region.labels)
        steps = [entangler_of(wiring, first, gate) if gate >= 0 else first for first, gate in trial.steps.tolist()]
        ops, to_end = carried_out(n_wires, steps, _placed(axes, trial.start, n_wires), angles)
        left = [list(map(to_end, _placed(strings, trial.start, n_wires))) for strings in (words, ends)]
        pairs, losses = [op.wires for op in ops if op.entangles], []
        for closing, measured in (options := list(closings(left[0], left[1], wiring, tree_of(region.graph)))):
            size = size_of_pairs(n_wires, pairs + [op.wires for op in closing])
            losses.append(scales.loss(size, tuple(map(word_of, measured))))
        closing, measured = options[int(np.argmin(losses))]
        yield built(region.labels, ops + closing, measured)
