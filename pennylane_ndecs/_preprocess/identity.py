"""Work out once what the tapes of one batch share. A gradient's thousands of tapes have few distinct lists of gates."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


class ByIdentity:
    """Results by the identity of some objects, which it holds on to so that their ids stay theirs."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, tuple[int, ...]], tuple[Any, list[Any]]] = {}
        self._of_each: dict[Callable[[Any], Any], dict[int, Any]] = {}
        self._held: list[Any] = []

    def each(self, function: Callable[[Any], T], objects: Sequence[Any]) -> list[T]:
        """The function of each object, which is worked out once even if many lists hold the object."""
        known = self._of_each.setdefault(function, {})
        for new in [each for each in objects if id(each) not in known]:
            known[id(new)] = function(new)
            self._held.append(new)
        return [known[id(each)] for each in objects]

    def get(self, kind: str, objects: Sequence[Any], make: Callable[[], T]) -> T:
        key = (kind, tuple(map(id, objects)))
        if (found := self._known.get(key)) is None:
            found = self._known[key] = make(), list(objects)
        return found[0]
