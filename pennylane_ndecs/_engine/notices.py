"""Issue warnings at the user's line, once for each kind and line."""

import inspect
import warnings
from collections.abc import Iterable
from types import FrameType

from .._errors import EstimateWarning

# What may lie between the user's call and ours.
_LIBRARIES = {"pennylane_ndecs", "pennylane", "autoray", "scipy", "functools", "contextlib"}
_LIBRARIES |= {"autograd", "torch", "jax", "jaxlib", "optax"}


def _users_frame() -> FrameType:
    """The innermost frame outside those libraries, or the outermost one, as on a thread of JAX's."""
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
    return frame


class Notices:
    """What one device has warned of. Python's own memory is by line alone, and would silence a second device."""

    def __init__(self) -> None:
        self._issued: set[tuple[str, str, int]] = set()

    def issue(self, texts: Iterable[str]) -> None:
        for text in dict.fromkeys(texts):
            frame = _users_frame()
            key = (text, frame.f_code.co_filename, frame.f_lineno)
            if key not in self._issued:
                warnings.warn_explicit(text, EstimateWarning, key[1], key[2], frame.f_globals.get("__name__"), {})
                self._issued.add(key)  # only now, so that a warning that is made an error is raised every time


def issue_without_device(texts: Iterable[str]) -> None:
    """Issue the warnings of a bare tape, for which Python's own memory of the line must serve."""
    for text in dict.fromkeys(texts):
        frame = _users_frame()
        registry = frame.f_globals.setdefault("__warningregistry__", {})
        warnings.warn_explicit(
            text, EstimateWarning, frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__"), registry
        )
