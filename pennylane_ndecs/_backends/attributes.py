"""Tell two devices of one unknown class apart by their attributes. Only hashes of the values are kept."""

import functools
import numbers
import re
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._circuit import digest
from .base import described

_DEPTH = 5  # of containers and objects within an attribute
# These attributes change no noise. Wires and shots are compared elsewhere, and a secret stays out of every file.
_INCIDENTAL = re.compile(r"seed|rng|tracker|debugger|key|token|secret|password|credential|^_?(wires|num_wires|shots)$")
# A device's counters and caches change as it runs, so each device keeps the hashes that it had when it was first seen.
_SEEN = weakref.WeakKeyDictionary[Any, dict[str, str]]()


def _attributes(thing: Any) -> dict[str, Any]:
    return {name: value for name, value in getattr(thing, "__dict__", {}).items() if not _INCIDENTAL.search(name)}


def _content(value: Any, depth: int) -> Any:
    """A value as plain data that is the same in every process."""
    if value is None or isinstance(value, str | bytes | numbers.Number | np.ndarray):
        return described(value)
    if noise := getattr(value, "_noise_text", None):  # the emulator's
        return noise
    if not depth or isinstance(value, type):
        return type(value).__name__
    inner = functools.partial(_content, depth=depth - 1)
    if isinstance(value, Mapping):
        return sorted(
            repr((inner(key), inner(part))) for key, part in value.items() if not _INCIDENTAL.search(str(key))
        )
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, set | frozenset):
        return sorted(repr(inner(part)) for part in value)
    if isinstance(value, functools.partial):
        return inner((value.func, value.args, value.keywords))
    if hasattr(value, "__closure__"):  # a function
        return (
            value.__name__,
            inner(value.__defaults__),
            [inner(cell.cell_contents) for cell in value.__closure__ or ()],
        )
    return type(value).__name__, inner(_attributes(value))


def attribute_hashes(device: Any) -> dict[str, str]:
    """A hash of each of a device's attributes, by name."""
    if device not in _SEEN:
        _SEEN[device] = {name: digest(_content(value, _DEPTH))[:12] for name, value in _attributes(device).items()}
    return _SEEN[device]
