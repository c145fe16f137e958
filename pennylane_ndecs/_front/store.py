"""Calibrations kept between calls, bounded in age and in memory."""

from collections.abc import Hashable
from typing import NamedTuple

import cachetools

from .._protocols import Calibration

LIFETIME = 3600.0  # seconds; processors drift, and are recalibrated, on this scale
MOST_KEPT = 64  # more layouts than a training loop visits
MOST_BYTES = 256_000_000


class _Kept(NamedTuple):
    calibration: Calibration
    since: float


def _nbytes(kept: _Kept) -> int:
    return kept.calibration.nbytes


class CalibrationStore:
    """Age is checked here, since a ``TTLCache`` would renew it on every extension, and could not be told the time."""

    def __init__(self) -> None:
        self._kept: cachetools.LRUCache[Hashable, _Kept] = cachetools.LRUCache(MOST_BYTES, _nbytes)

    def get(self, key: Hashable, now: float) -> Calibration | None:
        kept = self._kept.get(key)
        return kept.calibration if kept and now - kept.since <= LIFETIME else None

    def put(self, key: Hashable, calibration: Calibration, now: float) -> None:
        """Its age is that of its oldest circuit. The least recently used ones make room."""
        old = self._kept.pop(key, None)
        if calibration.cliffords and calibration.nbytes <= self._kept.maxsize:
            continued = old and old.calibration.cliffords[0].mean is calibration.cliffords[0].mean
            self._kept[key] = _Kept(calibration, old.since if old and continued else now)
        while len(self._kept) > MOST_KEPT:
            self._kept.popitem()

    def clear(self) -> None:
        self._kept.clear()
