"""How many Pauli strings the truncated sums hold, and whether this machine has the memory."""

import contextlib
from pathlib import Path

import numba
import numpy as np
import psutil

from ..._propagation import bytes_for_each_string, cone_of
from ..._protocols import Experiment, Settings
from .curves import GRID

# Strings times slots, over all terms, for each shot that is paid for. The sums then take some 30 microseconds of one
# core for each shot, a tenth of what the shot takes on IBM's processors.
_WORK_FOR_A_SHOT = 400
_USUAL_SHOTS = 1_000_000  # stands for the budget of a device that gives exact values
_MOST_BY_DEFAULT = 2**18  # the widest that was measured; the error falls only slowly up to there
_USABLE_MEMORY = 0.75  # the rest is for the libraries, the counts and the system
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def width_for(experiment: Experiment, settings: Settings, wanted: np.ndarray) -> int | None:
    """The strings that the sums of the ``wanted`` terms hold: ``max_terms``, or else what the shots are worth."""
    if not experiment.conventions.wide_sums:
        return None
    if experiment.max_terms:
        return experiment.max_terms
    slots = sum(len(cone_of(experiment.template, experiment.words[term]).slots) for term in np.nonzero(wanted)[1])
    shots = settings.budget or (settings.shots or 0) * len(experiment.groups) or _USUAL_SHOTS
    return int(min(_WORK_FOR_A_SHOT * shots * wanted.any(axis=1).sum() / max(slots, 1), _MOST_BY_DEFAULT))


def _memory() -> int:
    memory = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):
        memory = min(memory, int(_CONTAINER_LIMIT.read_text()))
    return memory


def refuse_too_wide(experiment: Experiment, settings: Settings) -> None:
    """The workers of an ``executor`` are taken to be like this machine, with one sum on each."""
    if not (experiment.conventions.wide_sums and experiment.max_terms):
        return
    wires, sums = len(experiment.ansatz.labels), 1 if settings.executor else numba.config.NUMBA_NUM_THREADS
    each, usable = sums * bytes_for_each_string(wires, len(GRID)), _USABLE_MEMORY * _memory()
    if (needed := each * min(experiment.max_terms, 4**wires)) > usable:
        raise ValueError(
            f"max_terms={experiment.max_terms:,} needs {needed / 1e9:,.1f} GB for {sums} truncated sums at once, and "
            f"{usable / 1e9:.1f} GB can be used here. Lower it to {int(usable // each):,} or less, or run fewer "
            "sums at once by setting NUMBA_NUM_THREADS."
        )
