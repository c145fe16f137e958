"""What is shown on standard error while the user waits."""

import contextlib
import contextvars
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core import event
from tqdm.auto import tqdm

_QUIET_SECONDS = 2.0  # a bar for anything shorter would only flicker
_COMPILING = (
    "pennylane-ndecs is compiling its kernels, which are kept for next time. That takes about ten seconds, "
    "and a few more on the first use of some features."
)
CACHE_FOLDERS = set[str]()  # where the kernels are kept

# The ``progress`` option of the call under way, and what it is doing.
_WATCHED: contextvars.ContextVar[tuple[bool | None, str]] = contextvars.ContextVar("watched", default=(False, ""))


def progress_bar(progress: bool | None, total: int, unit: str, **options: Any) -> Any:
    """A bar that by default shows only in a terminal or notebook, after a while. ``progress`` forces it on or off."""
    hidden = None if progress is None else not progress
    delay = 0.0 if progress else _QUIET_SECONDS
    return tqdm(total=total, unit=unit, disable=hidden, delay=delay, leave=False, miniters=0, **options)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Speaks once after installing, when no kernel is cached yet. Kernels compile on threads, which see no context."""

    def __init__(self) -> None:
        self.said, self.silenced = False, False

    def on_start(self, started: Any) -> None:
        if not (self.said or self.silenced) and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            if not any(any(Path(folder).glob("*.nbi")) for folder in CACHE_FOLDERS):
                print(_COMPILING, file=sys.stderr, flush=True)

    def on_end(self, _ended: Any) -> None:
        """Nothing is said at the end."""


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)


@contextlib.contextmanager
def watching(progress: bool | None, activity: str) -> Iterator[None]:
    """A context in which classical work that is spread over terms shows a bar of this name."""
    token, _NOTICE.silenced = _WATCHED.set((progress, activity)), progress is False
    try:
        yield
    finally:
        _WATCHED.reset(token)


def work_bar(total: int) -> Any:
    progress, activity = _WATCHED.get()
    return progress_bar(progress, total, "part", desc=activity)
