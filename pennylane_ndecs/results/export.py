"""An ``Estimate`` as strict JSON values, and back. ``docs/results.md`` gives the format."""

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._legacy.exports import migrated_export
from .._protocols import ANGLE, BASELINES, KINDS, Loadings, NoiseRecord

T = TypeVar("T")

FORMAT, VERSION = "pennylane-ndecs estimate", 3
# Every method that any release has exported. Names are only ever added, so that old exports keep opening.
STORED_METHODS = ("paths", "simulation", "cancellation", "extrapolation", "raw", "paper", "classical")
_NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so they are text
_LIKE_VALUE = ("value", "std_error", "raw", "correction")
_PROVENANCE = {"versions": dict, "device": str, "time": str, "job_ids": list, "qubits": list, "options": dict}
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
        "provenance": _json(estimate.provenance),
        "noise": [
            {"kind": kind, "qubits": list(qubits), "error": _plain(error), "std_error": _plain(std_error), "gate": gate}
            for kind, qubits, error, std_error, gate in estimate.noise
        ],
        "baselines": {name: _plain(pair) for name, pair in estimate.baselines.items()},
    }


def _json(value: Any) -> Any:
    """A copy that raises unless it is strict JSON."""
    return json.loads(json.dumps(value, allow_nan=False))


def _evidence(data: dict[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    provenance = data["provenance"]
    noise = [
        NoiseRecord(each["kind"], each["qubits"], _numbers(each["error"]), _numbers(each["std_error"]), each["gate"])
        for each in data["noise"]
    ]
    baselines = {name: tuple(map(_numbers, pair)) for name, pair in data["baselines"].items()}

    def is_sound(record: NoiseRecord) -> bool:
        labels = isinstance(record.qubits, list) and all(isinstance(q, int | float | str | None) for q in record.qubits)
        numbers = np.ndim(record.error) == np.ndim(record.std_error) == 0 and not record.std_error < 0
        fits = labels and (len(record.qubits) in (1, 2) or (record.kind == ANGLE and len(record.qubits) > 2))
        return record.kind in KINDS and fits and numbers and isinstance(record.gate, str)

    _refuse_unless(
        {
            "its provenance is incomplete": provenance == {}
            or all(isinstance(provenance[key], kind) for key, kind in _PROVENANCE.items()),
            "its noise is no list of records": isinstance(data["noise"], list) and all(map(is_sound, noise)),
            "its baselines do not fit": all(
                name in BASELINES and list(map(np.shape, pair)) == [shape] * 2 and not np.any(pair[1] < 0)
                for name, pair in baselines.items()
            ),
        }
    )
    records = tuple(record._replace(qubits=tuple(record.qubits)) for record in noise)
    return {"provenance": _json(provenance), "noise": records, "baselines": baselines}


def _refuse_unless(checks: dict[str, Any]) -> None:
    if fault := next((text for text, holds in checks.items() if not holds), None):
        raise ValueError(fault)


def _fields(data: dict[str, Any]) -> dict[str, Any]:
    found = {name: _numbers(data[name]) for name in (*_LIKE_VALUE, "bias_allowance")}
    found.update({name: None if data[key] is None else _numbers(data[key]) for key, name in _TABLES.items()})
    found.update({name: data[name] for name in ("method", "circuits", "shots", "precision_met")})
    low, high = map(_numbers, data["interval"])
    loadings = data["loadings"] and tuple(Loadings(name, _numbers(rows)) for name, rows in data["loadings"].items())
    if data["damping"] == []:
        found["damping"] = np.zeros((0, 3))
    shape, curve, damping, weights = np.shape(found["value"]), found["curve"], found["damping"], found["coefficients"]
    checks = {
        "its numbers differ in shape": set(map(np.shape, (low, high, *map(found.get, _LIKE_VALUE)))) == {shape},
        "its method is unknown": found["method"] in STORED_METHODS,
        "its cost is no count": all(type(found[name]) is int and found[name] >= 0 for name in ("circuits", "shots")),
        "its precision_met is no truth value": isinstance(found["precision_met"], bool | None),
        "its warnings are no texts": isinstance(data["warnings"], list)
        and all(isinstance(t, str) for t in data["warnings"]),
        "its curve does not fit": curve is None or (np.shape(curve)[:-2], np.shape(curve)[-1:]) == (shape, (3,)),
        "its fitted curve does not fit": found["_fitted"] is None
        or np.shape(found["_fitted"]) == np.shape(curve)[:-1] != (),
        "its damping is no table of three columns": damping is None or np.shape(damping)[1:] == (3,),
        "its coefficients do not fit": weights is None or (np.ndim(weights) and np.shape(weights)[:-1] == shape),
        "its bias_allowance does not fit": np.shape(found["bias_allowance"]) in (shape, ()),
        "an error of it is negative": not any(np.any(found[name] < 0) for name in ("std_error", "bias_allowance")),
        "its interval ends before it begins": np.shape(low) != np.shape(high) or not np.any(low > high),
        "its loadings do not fit": all(np.shape(rows)[:-1] == (math.prod(shape),) for _, rows in loadings or ()),
    }
    _refuse_unless(checks)
    found.update(_evidence(data, shape))
    return {**found, "interval": (low, high), "warnings": tuple(data["warnings"]), "_loadings": loadings}


def imported(data: Any, make: Callable[..., T]) -> T:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise ValueError("Expected a dictionary from Estimate.to_dict, and this is something else.")
    if type(data.get("version")) is not int or not 1 <= data["version"] <= VERSION:
        raise ValueError(
            f"This estimate has format version {data.get('version')!r}, and only 1 to {VERSION} are known here."
        )
    try:
        fields, classical = _fields(migrated_export(data)), data["classical"]
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"This estimate is damaged: {cause}.") from None
    return make(**fields, classical=None if classical is None else imported(classical, make))
