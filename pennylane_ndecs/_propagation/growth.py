"""Push a term backwards through its cone, merging paths that meet in the same Pauli string.

The live strings are thinned when they outgrow a width: by dropping the lightest (Sparse Pauli Dynamics),
or at random with the survivors boosted, which keeps every sum over paths unbiased.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .bits import (
    lean_kernel,
)
from .branching import (
    AMPLITUDE,
    GIVE_UP,
    SAMPLE,
    TRUNCATE,
    Live,
    Rule,
    Step,
    branch,
    damp,
    find_movers,
    mark_failing,
    pair_up,
    sweep_dead,
)
from .cones import Cone, Rotations, Sites
from .thinning import larger, rescale, sample, truncate

_FIRST_ROOM, _GROWTH = 1 << 13, 4  # room is taken as it is needed, in few steps, since each copies what is there
_LEAST_DISCOUNT = 1e-100  # a string far from the diagonal keeps a chance, and its boost can still be squared


class Grown(NamedTuple):
    """Every string that was live at some time, as a node. Node 0 stands for no parent, and node 1 is the term.

    Attributes:
        parents: each node's cosine parent and sine parent. The second carries the branch's sign.
        boosts: one over the chance with which each node survived sampling.
        ends: the number of nodes after each slot, from the last slot to the first.
        leaves: the nodes that reach the start of the circuit on the diagonal.
        value: the sum of their amplitudes.
        threshold: the highest priority that was left to chance.
        dropped: the sum of the truncated amplitudes, and of their squares.
        complete: whether the width sufficed throughout.
    """

    parents: np.ndarray
    boosts: np.ndarray
    ends: np.ndarray
    leaves: np.ndarray
    value: float
    threshold: float
    dropped: np.ndarray
    complete: bool


class Truncated(NamedTuple):
    """A sum by Sparse Pauli Dynamics, with the sums of the amplitudes that it dropped and of their squares."""

    value: float
    dropped: float
    dropped_squares: float
    within_width: bool


class _Room(NamedTuple):
    """The arrays that growth fills. ``parents``, ``boosts``, ``ends`` and ``dropped`` are as in ``Grown``."""

    live: Live
    moving: np.ndarray
    partners: np.ndarray
    table: np.ndarray
    parents: np.ndarray
    boosts: np.ndarray
    ends: np.ndarray
    dropped: np.ndarray


class _Guide(NamedTuple):
    """What steers growth.

    Attributes:
        cos, sin, draws: for each slot, the weights of its branches and a random number.
        discounts: by the number of wires on which a string is off the diagonal.
        waiting: the slots in the order in which their checks fall due.
        factors: the damping by each noise feature. It is empty without noise.
    """

    cos: np.ndarray
    sin: np.ndarray
    draws: np.ndarray
    discounts: np.ndarray
    waiting: np.ndarray
    factors: np.ndarray


class _Progress(NamedTuple):
    """How far growth has come.

    Attributes:
        slot: the next one, or -1 at the end.
        strings, total, served: the numbers of live strings, of nodes, and of checks that have fallen due.
        exponent: the power of two by which the amplitudes have been divided.
    """

    slot: int
    strings: int = 1
    total: int = 2
    served: int = 0
    exponent: int = 0
    threshold: float = 0.0
    complete: bool = True


@lean_kernel
def _advance(rotations: Rotations, noise: Sites, guide: _Guide, rule: Rule, room: _Room, start: _Progress) -> _Progress:
    """Grow until the circuit's start, or until the next rotation could overfill the room."""
    generators, checks, due, waiting = rotations.generators, rotations.checks, rotations.due, guide.waiting
    live, moving, partners, table, parents, boosts, ends, dropped = room
    slot, count, total, served, exponent, threshold, complete = start
    while slot >= 0 and 2 * count <= len(live.nodes) and (not rule.linked or total + 2 * count <= len(parents)):
        damp(live, count, noise, guide.factors, slot + 1)
        movers, before = moving[: find_movers(live.strings, count, generators, slot, moving)], total
        pair_up(live.strings, movers, generators[slot], table, partners)
        step = Step(slot, guide.cos[slot], guide.sin[slot], movers, partners)
        count, total, dead = branch(live, count, rotations, step, rule, parents, total, dropped)
        for node in range(before, total):
            boosts[node] = 1.0
        while served < len(due) and due[waiting[served]] == slot:
            dead |= mark_failing(live, count, generators, checks, waiting[served]) > 0
            served += 1
        if dead:
            count = sweep_dead(live, count, checks[slot])
        ends[len(ends) - 1 - slot] = total
        if rule.overflow == GIVE_UP and (count > rule.width or total > rule.most_nodes):
            slot, complete = 0, False
        elif count > rule.width:
            complete = False
            if rule.overflow == SAMPLE:
                exponent += rescale(live.sums, count)
                # Thinning to three quarters leaves room for the next few rotations, which then need none.
                bar = sample(live, count, 3 * rule.width // 4, guide.discounts, guide.draws[slot], boosts)
                threshold = larger(threshold, math.ldexp(bar, exponent))
            else:
                truncate(live, count, rule, guide.discounts, dropped)
            count = sweep_dead(live, count, checks[slot][:0])
        slot -= 1
    if slot < 0:
        damp(live, count, noise, guide.factors, slot + 1)
    return _Progress(slot, count, total, served, exponent, threshold, complete)


def _enlarged(array: np.ndarray, used: int, size: int) -> np.ndarray:
    if len(array) >= size:
        return array
    longer = np.empty((size, *array.shape[1:]), array.dtype)
    longer[:used] = array[:used]
    return longer


def _with_room(room: _Room, progress: _Progress, rule: Rule) -> _Room:
    """Room for the next rotation and for many more."""
    count, total = progress.strings, progress.total
    if 2 * count > len(room.live.nodes):
        size = max(min(max(_GROWTH * count, _FIRST_ROOM), 2 * rule.width), 2 * count)
        strings, sums, nodes = (_enlarged(array, count, size) for array in room.live[:3])
        moving, partners, table = (np.empty(length, np.int32) for length in (size, size, 2 * size + 4))
        room = room._replace(live=Live(strings, sums, nodes, np.empty(2 * size)))
        room = room._replace(moving=moving, partners=partners, table=table)
    if rule.linked and total + 2 * count > len(room.parents):
        size = max(2 * (total + count), _FIRST_ROOM)
        room = room._replace(parents=_enlarged(room.parents, total, size), boosts=_enlarged(room.boosts, total, size))
    return room


@functools.lru_cache(maxsize=64)
def _discounts(discount: float, words: int) -> np.ndarray:
    return np.array([max(discount**wires, _LEAST_DISCOUNT) for wires in range(32 * words + 1)], float)


def grow(
    cone: Cone,
    cos: np.ndarray,
    sin: np.ndarray,
    rule: Rule,
    rng: np.random.Generator | None = None,
    rates: np.ndarray | None = None,
) -> Grown:
    """Grow a reachable cone, given the weight of each slot's two branches, under noise if ``rates`` are given.

    Every sum over paths begins here, so this is where ``max_terms`` is enforced.
    """
    rule, rotations = rule._replace(width=min(rule.width, cone.max_terms or rule.width)), cone.rotations
    guide = _Guide(
        cos=np.ascontiguousarray(cos),
        sin=np.ascontiguousarray(sin),
        draws=np.zeros(len(cos)) if rng is None else rng.random(len(cos)),
        discounts=_discounts(rule.discount, len(rotations.string)),
        waiting=np.argsort(-rotations.due, kind="stable"),
        factors=np.zeros(0) if rates is None else np.exp(-rates),
    )
    live, unset = (
        Live(rotations.string[None], np.ones((1, 2)), np.ones(1, np.int32), np.zeros(0)),
        np.zeros(0, np.int32),
    )
    parents, ends = np.zeros((2 * rule.linked, 2), np.int32), np.zeros(len(cos), np.int64)
    room, progress = _Room(live, unset, unset, unset, parents, np.ones(2), ends, np.zeros(2)), _Progress(len(cos) - 1)
    while True:
        room = _with_room(room, progress, rule)
        progress = _advance(rotations, cone.noise, guide, rule, room, progress)
        if progress.slot < 0:
            break
    count, total = progress.strings, progress.total
    with np.errstate(over="ignore"):
        value = float(np.ldexp(room.live.sums[:count, AMPLITUDE].sum(), progress.exponent))
    leaves, threshold = room.live.nodes[:count], progress.threshold
    return Grown(
        room.parents[:total], room.boosts[:total], ends, leaves, value, threshold, room.dropped, progress.complete
    )


def propagate(
    cone: Cone, cos: np.ndarray, sin: np.ndarray, width: int, cutoff: float, rates: np.ndarray | None = None
) -> Truncated:
    """Sparse Pauli Dynamics, under noise if ``rates`` are given."""
    if not cone.reachable:
        return Truncated(0.0, 0.0, 0.0, True)
    grown = grow(cone, cos, sin, Rule(True, TRUNCATE, int(width), float(cutoff), linked=False), rates=rates)
    return Truncated(cone.sign * grown.value, grown.dropped[0], grown.dropped[1], grown.complete)
