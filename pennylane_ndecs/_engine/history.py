"""What an engine has spent and learned, as plain data that a saved estimator keeps."""

from typing import Any, TypedDict

from .._journal import decoded, encoded
from .engine import Engine


class History(TypedDict):
    """The state of an engine that its options and its seed do not determine. It names no class of this package.

    Attributes:
        shots: The shots that count towards ``shot_limit``.
        seconds: The processor seconds that count towards ``time_limit``.
        calls: The number of finished calls, by the hash of their circuits. A repeated call draws new random numbers.
        calibrations: The kept calibrations by key, in the journal's encoding.
    """

    shots: int
    seconds: float
    calls: dict[int, int]
    calibrations: dict[str, Any]


def history_of(engine: Engine) -> History:
    """Record an engine's history."""
    return History(
        shots=engine.meter.spent,
        seconds=engine.meter.seconds,
        calls=dict(engine.log.finished),
        calibrations={key: encoded(calibration) for key, calibration in engine.calibrations.items()},
    )


def restore_history(engine: Engine, history: History) -> None:
    """Let a new engine carry on from a recorded history."""
    engine.meter.spent = history["shots"]
    engine.meter.seconds = history["seconds"]
    engine.log.finished.update(history["calls"])
    engine.calibrations.update({key: decoded(data) for key, data in history["calibrations"].items()})
