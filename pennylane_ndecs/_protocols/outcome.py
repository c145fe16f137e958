"""What comes out of a protocol."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from .._template import Plan, Readings
from .experiment import Summary
from .noise.calibration import Calibration


@dataclass(frozen=True)
class Outcome:
    """What an experiment found.

    Attributes:
        values: noiseless, for each target and term.
        summaries: for each target, if error bars were asked for.
        calibration: what later experiments on the same layout and terms can build on.
        shot_variances: of each value alone, where that is known.
    """

    values: np.ndarray
    summaries: list[Summary]
    warnings: tuple[str, ...]
    calibration: Calibration | None = None
    shot_variances: np.ndarray | None = None


# A protocol at work: it yields plans, is sent their readings, and returns the outcome.
Steps = Generator[list[Plan], list[Readings], Outcome]
