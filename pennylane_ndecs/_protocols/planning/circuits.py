"""Hold a round to the circuits that ``max_circuits`` leaves it."""

import math

import numpy as np

from ..options import Options
from ..schedule import INSERTED, Clifford, Round
from ..settings import Settings
from .budget import Sizes, Unaffordable, allot, in_whole_steps
from .shot_range import in_range

_NEARLY_ALL = 0.9  # of a budget; the rest is not worth holding circuits back for
_BISECTIONS = 40  # narrow a scale of up to a million to well under one circuit


class TooFewCircuits(Unaffordable):
    """``max_circuits`` is too small for a method."""


def too_few(options: Options, needed: int, targets: int) -> TooFewCircuits:
    return TooFewCircuits(
        f"max_circuits={options.max_circuits} is too small for this circuit, its measurements and the method. "
        f"The smallest that would do is {math.ceil(needed / targets)}."
    )


def _copies_and_shots(circuits: Round, frames: int) -> tuple[np.ndarray, np.ndarray]:
    """The device circuits of each row and Clifford circuit, and their shots together."""
    single, variants = (*circuits.cliffords, *circuits.checks), len(circuits.checked_variants)
    copies = (
        [row.copies for row in circuits.rows]
        + [frames * each.repeats for each in single]
        + [frames * variants * each.repeats for each in circuits.variant_checks]
    )
    shots = [row.shots * row.copies for row in circuits.rows] + [
        each.shots for each in (*single, *circuits.variant_checks)
    ]
    return np.array(copies, np.int64), np.array(shots, np.int64)


def circuits_in(circuits: Round, settings: Settings, packed: bool = False) -> int:
    """The device circuits of a round. ``packed`` counts the most into which a device with one shot count cuts them."""
    copies, shots = _copies_and_shots(circuits, settings.frames)
    if packed and settings.device.same_shots and shots.any():
        return int(shots.sum() // np.gcd.reduce(shots // copies))
    return int(copies.sum())


def _fewer_cliffords(
    cliffords: tuple[Clifford, ...], counts: dict[int, int], settings: Settings
) -> tuple[Clifford, ...]:
    """The first of each basis, which teach the most, on the shots of all."""
    fewer: list[Clifford] = []
    for group, count in counts.items():
        own = [each for each in cliffords if each.group == group]
        shots = sum(each.shots for each in own) // (count * settings.frames) * settings.frames
        fewer += [each._replace(shots=shots) if settings.budget else each for each in own[:count]]
    return tuple(fewer)


def thinned(circuits: Round, allowed: int, settings: Settings, sizes: Sizes) -> Round:
    """The same shots on fewer copies and Clifford circuits, if they are more than ``allowed``.

    What is left goes by the root of what each wanted, so that thousands of copies do not crowd out the calibration.
    Each keeps the fewest that it needs, even if those are too many.
    """
    if (total := circuits_in(circuits, settings)) <= allowed:
        return circuits
    rows, frames = circuits.rows, settings.frames
    groups, counts = np.unique([each.group for each in circuits.cliffords], return_counts=True)
    wanted = np.array([*(row.copies for row in rows), *(frames * counts)], np.int64)
    inserted = np.array([row.key.variant == INSERTED for row in rows] + [False] * len(groups))
    floors = [*map(sizes.fewest_copies, rows), *[frames * sizes.fewest_cliffords] * len(groups)]
    fewest = np.minimum(floors, wanted)
    units, left = np.where(inserted, 1, frames), allowed - (total - wanted.sum())

    def at(scale: float) -> np.ndarray:
        return (scale * np.sqrt(wanted) // units * units).astype(np.int64).clip(fewest, wanted)

    low, high = 0.0, float(wanted.max())
    for _ in range(_BISECTIONS):
        low, high = ((low + high) / 2, high) if at((low + high) / 2).sum() <= left else (low, (low + high) / 2)
    kept = at(low).tolist()
    shots = [row.shots * row.copies // count if settings.budget else row.shots for row, count in zip(rows, kept)]
    of_groups = {group: count // frames for group, count in zip(groups.tolist(), kept[len(rows) :])}
    return circuits._replace(
        rows=tuple(row._replace(shots=each, copies=count) for row, each, count in zip(rows, shots, kept)),
        cliffords=_fewer_cliffords(circuits.cliffords, of_groups, settings),
    )


def in_steps(circuits: Round, allowed: int | None, settings: Settings, sizes: Sizes) -> Round:
    """The round in whole steps of shots, within any range of them.

    A device with one shot count for a job repeats the circuits that need more. There the step is made so large that
    those repeats are ``allowed`` too.
    """
    if settings.shot_range:
        return in_range(circuits, allowed, settings, sizes)
    if allowed is None or not (settings.device.same_shots and settings.budget):
        return in_whole_steps(circuits, settings)
    (copies, shots), step = _copies_and_shots(circuits, settings.frames), settings.device.shot_step
    size = max(int(shots.sum()) // allowed // step, 1) * step
    pieces = min(allowed, int(shots.sum()) // size)
    repeats = allot(pieces, shots.astype(float), copies) // copies
    while (fitting := copies <= pieces - repeats @ copies).any():
        repeats[np.argmin(np.where(fitting, repeats * copies / np.maximum(shots, 1), np.inf))] += 1
    return circuits.with_shots((repeats * copies * size).tolist())


def may_be_followed(circuits: Round, spent: float, settings: Settings, sizes: Sizes) -> bool:
    """Whether a precision could call for another round after this one. Each target has ``spent`` so many shots."""
    if not (settings.options.precision and settings.budget):
        return False
    shots = _copies_and_shots(circuits, settings.frames)[1].sum() / sizes.targets
    return bool(spent + shots < _NEARLY_ALL * settings.budget)


def within_circuits(circuits: Round, run: int, settings: Settings, sizes: Sizes, spent: float = 0) -> Round:
    """A round as it will go, after so many circuits have ``run`` and each target has ``spent`` so many shots.

    If another round may follow, it tries to leave half of the remaining circuits for that.
    """
    if not settings.options.max_circuits:
        return in_steps(circuits, None, settings, sizes)
    left = settings.options.max_circuits * sizes.targets - run
    for allowed in (left // 2, left) if may_be_followed(circuits, spent, settings, sizes) else (left,):
        if circuits_in(fewer := thinned(circuits, allowed, settings, sizes), settings) <= allowed:
            return in_steps(fewer, allowed, settings, sizes)
    raise too_few(settings.options, run + circuits_in(fewer, settings), sizes.targets)
