"""An ``Estimate`` as strict JSON values, and back. ``docs/results.md`` gives the format."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._methods import NAMES
from .._protocols import Loadings

T = TypeVar("T")

FORMAT, VERSION = "pennylane-ndecs estimate", 1
_NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so they are text
_LIKE_VALUE = ("value", "std_error", "raw", "correction")
_TABLES = {"damping": "damping", "coefficients": "coefficients", "curve": "curve", "fitted": "_fitted"}


def _plain(numbers: Any) -> Any:
    if isinstance(numbers := np.asarray(numbers, float).tolist(), list):
        return [_plain(each) for each in numbers]
    return numbers if math.isfinite(numbers) else str(numbers)


def _numbers(data: Any) -> Any:
    if isinstance(data, list):
        return np.array([_numbers(each) for each in data], float)
    if type(data) not in (int, float) and data not in _NOT_FINITE:
        raise ValueError(f"{data!r} is no number")
    return float(data)


def exported(estimate: Any) -> dict[str, Any]:
    tables = {key: getattr(estimate, name) for key, name in _TABLES.items()}
    return {
        "format": FORMAT,
        "version": VERSION,
        **{name: _plain(getattr(estimate, name)) for name in (*_LIKE_VALUE, "interval", "bias_allowance")},
        "method": estimate.method,
        "circuits": int(estimate.circuits),
        "shots": int(estimate.shots),
        "warnings": list(estimate.warnings),
        "precision_met": None if estimate.precision_met is None else bool(estimate.precision_met),
        **{key: None if table is None else _plain(table) for key, table in tables.items()},
        "classical": estimate.classical and exported(estimate.classical),
        "loadings": None if estimate._loadings is None else {name: _plain(rows) for name, rows in estimate._loadings},
    }


def _fields(data: dict[str, Any]) -> dict[str, Any]:
    found = {name: _numbers(data[name]) for name in (*_LIKE_VALUE, "bias_allowance")}
    found.update({name: None if data[key] is None else _numbers(data[key]) for key, name in _TABLES.items()})
    found.update({name: data[name] for name in ("method", "circuits", "shots", "precision_met")})
    low, high = map(_numbers, data["interval"])
    loadings = data["loadings"] and tuple(Loadings(name, _numbers(rows)) for name, rows in data["loadings"].items())
    shape, curve = np.shape(found["value"]), found["curve"]
    checks = {
        "its numbers differ in shape": set(map(np.shape, (low, high, *map(found.get, _LIKE_VALUE)))) == {shape},
        "its method is unknown": found["method"] in (*NAMES, "classical"),
        "its cost is no count": all(type(found[name]) is int and found[name] >= 0 for name in ("circuits", "shots")),
        "its precision_met is no truth value": isinstance(found["precision_met"], bool | None),
        "its warnings are no texts": isinstance(data["warnings"], list)
        and all(isinstance(t, str) for t in data["warnings"]),
        "its curve does not fit": curve is None or (np.shape(curve)[:-2], np.shape(curve)[-1:]) == (shape, (3,)),
        "its loadings do not fit": all(np.shape(rows)[:-1] == (math.prod(shape),) for _, rows in loadings or ()),
    }
    if fault := next((text for text, holds in checks.items() if not holds), None):
        raise ValueError(fault)
    return {**found, "interval": (low, high), "warnings": tuple(data["warnings"]), "_loadings": loadings}


def imported(data: Any, make: Callable[..., T]) -> T:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise ValueError("Expected a dictionary from Estimate.to_dict, and this is something else.")
    if type(data.get("version")) is not int or data["version"] != VERSION:
        raise ValueError(f"This estimate has format version {data.get('version')!r}, and only {VERSION} is known here.")
    try:
        fields, classical = _fields(data), data["classical"]
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"This estimate is damaged: {cause}.") from None
    return make(**fields, classical=None if classical is None else imported(classical, make))
