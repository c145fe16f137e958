"""Room for what is derived from a template and is dear to derive again."""

from collections.abc import Hashable
from typing import Any

# For one template. Eight templates are cached, so that all of them together stay under a gigabyte.
_MOST_BYTES = 100_000_000


class Memo:
    """Keeps entries until it is full, and then takes no more.

    It is no LRU cache, because terms are visited in a cycle, and there an LRU cache that overflows never hits.
    """

    def __init__(self) -> None:
        self._entries: dict[Hashable, Any] = {}
        self._bytes_left = _MOST_BYTES

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def __getitem__(self, key: Hashable) -> Any:
        return self._entries[key]

    def keep(self, key: Hashable, value: Any, nbytes: int = 0) -> None:
        """An entry without a size is always kept. That is for those of which a template has only one."""
        if nbytes <= self._bytes_left:
            self._entries[key] = value
            self._bytes_left -= nbytes
