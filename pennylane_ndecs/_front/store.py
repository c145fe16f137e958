"""Calibrations kept between calls, bounded in age and in memory."""

from collections.abc import Hashable

from .._protocols import Calibration

LIFETIME = 3600.0  # seconds
MOST_KEPT = 64
MOST_BYTES = 256_000_000


class CalibrationStore:
    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Calibration, float, int]] = {}

    def get(self, key: Hashable, now: float) -> Calibration | None:
        calibration, since, _ = self._kept.get(key, (None, now, 0))
        return calibration if now - since <= LIFETIME else None

    def put(self, key: Hashable, calibration: Calibration, now: float) -> None:
        """Its age is that of its oldest circuit. The least recently used ones make room."""
        old, since, _ = self._kept.pop(key, (None, now, 0))
        if calibration.cliffords:
            continued = old is not None and old.cliffords[0].mean is calibration.cliffords[0].mean
            self._kept[key] = (calibration, since if continued else now, calibration.nbytes)
        while len(self._kept) > MOST_KEPT or sum(size for _, _, size in self._kept.values()) > MOST_BYTES:
            del self._kept[next(iter(self._kept))]

    def clear(self) -> None:
        self._kept.clear()
