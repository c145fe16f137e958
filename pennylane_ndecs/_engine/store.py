"""Calibrations kept between calls, bounded in age and in memory."""

from typing import NamedTuple

import cachetools

from .._protocols import Calibration

LIFETIME = 3600.0  # seconds; processors drift, and are recalibrated, on this scale
MOST_KEPT = 64  # more ansatzes than a training loop visits
MOST_BYTES = 256_000_000


class KeptCalibration(NamedTuple):
    """A calibration, and the time of its oldest circuit."""

    calibration: Calibration
    since: float


def _nbytes(kept: KeptCalibration) -> int:
    return kept.calibration.nbytes


class CalibrationStore:
    """Age is checked here, since a ``TTLCache`` would renew it on every extension, and could not be told the time."""

    def __init__(self) -> None:
        self._kept: cachetools.LRUCache[str, KeptCalibration] = cachetools.LRUCache(MOST_BYTES, _nbytes)

    def get(self, key: str, now: float) -> Calibration | None:
        kept = self._kept.get(key)
        return kept.calibration if kept and now - kept.since <= LIFETIME else None

    def dated(self, key: str, calibration: Calibration, now: float) -> KeptCalibration:
        """A call's calibration is as old as the kept one, if it builds on that."""
        old = self._kept.get(key)
        continued = old and old.calibration.cliffords[0].mean is calibration.cliffords[0].mean
        return KeptCalibration(calibration, old.since if old and continued else now)

    def put(self, key: str, kept: KeptCalibration | None) -> None:
        """None forgets the old one. The least recently used ones make room."""
        self._kept.pop(key, None)
        if kept and kept.calibration.nbytes <= self._kept.maxsize:
            self._kept[key] = kept
        while len(self._kept) > MOST_KEPT:
            self._kept.popitem()

    def clear(self) -> None:
        self._kept.clear()
