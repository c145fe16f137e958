"""What comes out of a protocol."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from .._template import CircuitTable, Readings
from .estimation.covariance import Sources
from .experiment import Summary
from .noise.calibration import Calibration
from .schedule import Round, Schedule


@dataclass(frozen=True)
class Outcome:
    """What an experiment found.

    Attributes:
        values: noiseless, for each target and term.
        summaries: for each target, if error bars were asked for.
        calibration: what later experiments on the same ansatz and terms can build on.
        shot_variances: of each value alone, where that is known.
        sources: of its errors, from which the outputs' covariance follows.
        ran: its first schedule, and the rounds as they ran.
    """

    values: np.ndarray
    summaries: list[Summary]
    warnings: tuple[str, ...]
    calibration: Calibration | None = None
    shot_variances: np.ndarray | None = None
    sources: Sources | None = None
    ran: tuple[Schedule, tuple[Round, ...]] | None = None


# A protocol at work: it yields plans, is sent their readings, and returns the outcome.
Steps = Generator[list[CircuitTable], list[Readings], Outcome]
