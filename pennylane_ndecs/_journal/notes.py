"""A call's memos: what a resumed call must repeat, and what a finished one found."""

import json
from collections.abc import Callable
from typing import Any

from .._circuit import digest
from .memory import MemoryJournal


class Notes:
    """The memos of one call. New ones are held back until the call is about to spend, so that a plan writes nothing.

    Notes that are made ``beside`` others are written with those.
    """

    def __init__(self, journal: MemoryJournal, name: str, beside: "Notes | None" = None) -> None:
        self.journal, self.name = journal, name
        self._noted: dict[str, Any] = {}
        self._unwritten: dict[str, Any] = beside._unwritten if beside else {}

    def get(self, key: str) -> Any:
        name = f"{self.name} {key}"
        return self._noted.get(name, self.journal.memos.get(name))

    def recall(self, key: str, make: Callable[[], Any]) -> Any:
        """What an earlier run noted under this key. If nothing, ``make()``, which ``write`` then notes."""
        if self.get(key) is None:
            self._noted[f"{self.name} {key}"] = self._unwritten[f"{self.name} {key}"] = make()
        return self.get(key)

    def share(self, value: Any) -> str:
        """The name of a large value that many calls have in common, which is stored once under its hash."""
        name = f"shared {digest(value)}"
        self._noted[name] = value
        if name not in self.journal.memos:
            self._unwritten[name] = value
        return name

    def shared(self, name: str) -> Any:
        """The value that ``share`` stored under a name. Raises ``KeyError`` if there is none."""
        return self._noted[name] if name in self._noted else self.journal.memos[name]

    @property
    def nbytes(self) -> int:
        """About what ``write`` would add to the file."""
        return len(json.dumps(self._unwritten))

    @property
    def has_unwritten(self) -> bool:
        return bool(self._unwritten)

    def write(self) -> None:
        records = [{"memo": key, "value": value} for key, value in self._unwritten.items()]
        self._unwritten.clear()
        self.journal.append(records)
