"""A better error for a misspelt option."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
T = TypeVar("T")


def refuse_unknown(names: Iterable[str], function: Callable[..., Any]) -> None:
    """Name the first keyword that ``function`` does not take, and the one that was probably meant."""
    known = [name for name in inspect.signature(function).parameters if name not in ("self", "tape")]
    for name in (name for name in names if name not in known):
        close = difflib.get_close_matches(name, known, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"The options are {', '.join(known)}."
        raise TypeError(f"Unknown option {name!r}. {advice}")


def suggesting(
    function: Callable[Parameters, T], refuse: Callable[..., None] = refuse_unknown
) -> Callable[Parameters, T]:
    """The same function, with a better error for a misspelt keyword than Python's."""

    @functools.wraps(function)
    def checked(*args: Parameters.args, **kwargs: Parameters.kwargs) -> T:
        refuse(kwargs, function)
        return function(*args, **kwargs)

    return checked
