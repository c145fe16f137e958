"""Find the depths of a time series among a call's tasks, and choose whose calibration each borrows."""

import collections
from collections.abc import Hashable, Mapping, Sequence

from .._circuit import Ansatz
from .._protocols import LENDERS, likeness
from .tasks import Task

_FEWEST_DEPTHS = 3  # two would save little, and lose the calibration that each could keep


def _begins_with(ansatz: Ansatz, start: Ansatz) -> bool:
    return ansatz.gates[: len(start.gates)] == start.gates


def depths_among(ansatzes: Sequence[Ansatz]) -> list[int]:
    """The ansatzes that are successive depths of one evolution, deepest first. A series takes at least three."""
    order = sorted(range(len(ansatzes)), key=lambda index: -len(ansatzes[index].gates))
    depths = [index for index in order if _begins_with(ansatzes[order[0]], ansatzes[index])]
    return depths * (len(depths) >= _FEWEST_DEPTHS)


def series_among(tasks: Mapping[int, Task], ansatzes: Sequence[Ansatz]) -> list[list[int]]:
    """Sets of tasks, shallowest first, that stop one circuit at different depths and run on the same gates and qubits.

    ``ansatzes`` are theirs as the user wrote them. Exact readings take no shots, so there is nothing to share.
    """
    alike = collections.defaultdict[Hashable, list[int]](list)
    for index in sorted(tasks, key=lambda index: len(ansatzes[index].gates)):
        experiment, settings = tasks[index].experiment, tasks[index].settings
        if (settings.budget or settings.shots) and experiment.variable.any():
            alike[likeness(experiment), settings.shots].append(index)
    nested = ([i for i in some if _begins_with(ansatzes[some[-1]], ansatzes[i])] for some in alike.values())
    return [depths for depths in nested if len(depths) >= _FEWEST_DEPTHS]


def lenders_of(index: int, depths: list[int]) -> list[int]:
    place = depths.index(index)
    return sorted(depths, key=lambda other: abs(depths.index(other) - place))[1 : 1 + LENDERS]
