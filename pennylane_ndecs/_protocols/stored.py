"""Decisions and results as plain data, so that a journal can keep them. The names here are part of its format."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._paths import Sum
from .experiment import Loadings, Summary
from .folds import FOLDS
from .planning.precision import Extra
from .schedule import Clifford, Round, RowKey, Schedule, TargetRow

T = TypeVar("T")

_RECORDS: dict[str, Any] = {
    "schedule": Schedule,
    "round": Round,
    "row": TargetRow,
    "key": RowKey,
    "clifford": Clifford,
    "extra": Extra,
    "summary": Summary,
    "sum": Sum,
    "loadings": Loadings,
}
_NAMES = {kind: name for name, kind in _RECORDS.items()}
_DTYPES = ("bool", "int8", "int64", "float64")


class Decisions:
    """Where a protocol's decisions are kept. This one keeps none, and so has each made anew."""

    def holds(self, name: str) -> bool:
        return False

    def recall(self, name: str, make: Callable[[], T]) -> T:
        """What was decided under this name, or else ``make()``."""
        return make()


def encoded(value: Any) -> Any:
    """Records, tuples, arrays and numbers as JSON's types."""
    if isinstance(value, np.ndarray):
        entries = (value.astype(np.int8) if value.dtype == bool else value).ravel().tolist()
        if not np.isfinite(value).all():
            entries = list(map(encoded, entries))
        return {"array": entries, "dtype": value.dtype.name, "shape": list(value.shape)}
    if type(value) in _NAMES:
        return {_NAMES[type(value)]: {field: encoded(part) for field, part in value._asdict().items()}}
    if isinstance(value, tuple | list):
        return [encoded(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(float(value))  # JSON has no such number
    return value.item() if isinstance(value, np.generic) else value


def decoded(data: Any) -> Any:
    """The inverse of ``encoded``. Anything else raises ``ValueError``, ``KeyError`` or ``TypeError``."""
    if isinstance(data, list):
        return tuple(map(decoded, data))
    if not isinstance(data, dict):
        return data
    if "array" in data:
        return np.array(data["array"], _DTYPES[_DTYPES.index(data["dtype"])]).reshape(data["shape"])
    [(name, fields)] = data.items()
    record = _RECORDS[name](**{field: decoded(part) for field, part in dict(fields).items()})
    if isinstance(record, RowKey) and record.fold not in range(len(FOLDS)):
        raise ValueError(f"There is no fold {record.fold}.")
    return record
