"""Calibrations kept between calls, bounded in age and in memory."""

from collections.abc import Mapping
from operator import attrgetter

import cachetools

from .._protocols import Calibration

LIFETIME = 3600.0  # seconds; processors drift, and are recalibrated, on this scale
MOST_KEPT = 64  # more ansatzes than a training loop visits
MOST_BYTES = 256_000_000


class CalibrationStore:
    """Age is checked here, since a ``TTLCache`` would renew it on every extension, and could not be told the time."""

    def __init__(self) -> None:
        self._kept: cachetools.LRUCache[str, Calibration] = cachetools.LRUCache(MOST_BYTES, attrgetter("nbytes"))

    def get(self, key: str, now: float) -> Calibration | None:
        kept = self._kept.get(key)
        return kept if kept and (kept.since is None or now - kept.since <= LIFETIME) else None

    def update(self, calibrations: Mapping[str, Calibration]) -> None:
        """Keep calibrations by key, dropping the least recently used. One without circuits only drops the old one."""
        for key, calibration in calibrations.items():
            self._kept.pop(key, None)
            if calibration.cliffords and calibration.nbytes <= self._kept.maxsize:
                self._kept[key] = calibration
        while len(self._kept) > MOST_KEPT:
            self._kept.popitem()

    def items(self) -> list[tuple[str, Calibration]]:
        return list(self._kept.items())

    def copy(self) -> "CalibrationStore":
        twin = CalibrationStore()
        twin.update(dict(self._kept))
        return twin

    def clear(self) -> None:
        self._kept.clear()
