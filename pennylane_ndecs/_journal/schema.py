"""The journal's schema: the records that it stores, and their fields' names in the file.

These names are the file format, and ``docs/journal.md`` lists them. To rename a field in the code, map its stored name
to the new one here. Any other change needs the next format version, and a migration.
"""

import base64
import math
from typing import Any, NamedTuple

import numpy as np

from .._propagation import Insertions, Sum
from .._protocols import (
    Calibration,
    Clifford,
    Echo,
    Extra,
    InsertionRates,
    Loadings,
    NoiseRecord,
    OverRotation,
    Probe,
    Round,
    RowKey,
    Schedule,
    Summary,
    TargetRow,
)


class _Record(NamedTuple):
    """A class, and for each field in the file the attribute that it holds. One with a default may be absent."""

    kind: Any
    attributes: dict[str, str]


def _record(kind: Any, same: str, **renamed: str) -> _Record:
    return _Record(kind, {name: name for name in same.split()} | renamed)


SCHEMA = {
    "schedule": _record(
        Schedule,
        "live methods patterns reuses checked reserve first summed_whole fallback cautions insertion_rates pilot "
        "echoes",
        gain_checked="variant_checked",
    ),
    "round": _record(Round, "rows cliffords checks baseline checked_variants", gain_checks="variant_checks"),
    "row": _record(TargetRow, "key shots copies insertions"),
    "insertions": _record(Insertions, "copies errors"),
    "insertion_rates": _record(InsertionRates, "errors rates"),
    "key": _record(RowKey, "target group pattern", fold="variant"),
    "clifford": _record(Clifford, "turns group ideal shots when mean place echo repeats"),
    "echo": _record(Echo, "gain part angles"),
    "extra": _record(Extra, "rows clifford_shots check_shots"),
    "summary": _record(
        Summary,
        "value std_error low high raw correction warnings precision_met coefficients bias_allowance curves loadings "
        "methods baselines felt",
    ),
    "noise": _record(NoiseRecord, "kind qubits error std_error gate"),
    "probe": _record(Probe, "slots repeats half_turns shots"),
    "over_rotation": _record(OverRotation, "slots peaks effects std_errors loadings"),
    "calibration": _record(Calibration, "cliffords baseline since joint over_rotation single_use"),
    "sum": _record(Sum, "value variance"),
    "loadings": _record(Loadings, "source matrix"),
}
_NAMES = {record.kind: name for name, record in SCHEMA.items()}
_DTYPES = {name: np.dtype(name) for name in ("bool", "int8", "int64", "float64", "str")}


def _encoded_array(array: np.ndarray) -> dict[str, Any]:
    if array.dtype == np.uint8:  # the bits of samples, which can be millions
        return {"bits": base64.b64encode(np.packbits(array).tobytes()).decode(), "shape": list(array.shape)}
    entries = (array.astype(np.int8) if array.dtype == bool else array).ravel().tolist()
    if array.dtype == float and not np.isfinite(array).all():
        entries = list(map(encoded, entries))
    return {"array": entries, "dtype": "str" if array.dtype.kind == "U" else array.dtype.name, "shape": [*array.shape]}


def encoded(value: Any) -> Any:
    """Records, tuples, arrays and numbers as JSON's types."""
    if isinstance(value, np.ndarray):
        return _encoded_array(value)
    if name := _NAMES.get(type(value)):
        return {name: {field: encoded(getattr(value, each)) for field, each in SCHEMA[name].attributes.items()}}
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
        return np.array(data["array"], _DTYPES[data["dtype"]]).reshape(data["shape"])
    if "bits" in data:
        bits = np.unpackbits(np.frombuffer(base64.b64decode(data["bits"], validate=True), np.uint8))
        return bits[: math.prod(data["shape"])].reshape(data["shape"])
    [(name, fields)] = data.items()
    kind, attributes = SCHEMA[name]
    return kind(**{attributes[field]: decoded(part) for field, part in dict(fields).items()})
