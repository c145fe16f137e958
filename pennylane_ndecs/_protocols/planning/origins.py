"""Survey the shifted rows of a gradient through their *origin*, the circuit from which each differs in one gate."""

from dataclasses import replace

import numpy as np

from ..experiment import Experiment


def smoothed(origin: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Angles in the origin's quadrants, whose branches have the mean squared weights of the rows.

    They give weight to every path that some row needs, also where the origin itself does not branch.
    """
    cos, sin = (np.copysign(np.sqrt((f(rows) ** 2).mean(axis=0)), f(origin)) for f in (np.cos, np.sin))
    return np.arctan2(sin, cos)


def stand_in(experiment: Experiment) -> Experiment:
    """An experiment with one target for each origin, to survey in place of the rows."""
    assert experiment.origins is not None
    angles, owners = experiment.origins
    members = [np.flatnonzero(owners == member) for member in range(len(angles))]
    return replace(
        experiment,
        angles=np.array([smoothed(origin, experiment.angles[rows]) for origin, rows in zip(angles, members)]),
        importance=np.array([experiment.importance[rows].max(axis=0) for rows in members]),
        observables=tuple(experiment.observables[rows[0]] for rows in members),
        origins=None,
        weights=None,
    )
