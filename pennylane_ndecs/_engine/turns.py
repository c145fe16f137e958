"""Let the threads that call one device take turns."""

import contextlib
import threading
from collections.abc import Hashable, Iterator


class Turns:
    """A lock under which one call works at a time. While that waits for a service, another may go ahead."""

    def __init__(self) -> None:
        self._condition, self._under_way = threading.Condition(), set[Hashable]()

    @contextlib.contextmanager
    def taken(self, content: Hashable) -> Iterator[None]:
        """Hold the lock for a call. Equal calls never overlap, since each is known by how many came before it."""
        with self._condition:
            self._condition.wait_for(lambda: content not in self._under_way)
            self._under_way.add(content)
            try:
                yield
            finally:
                self._under_way.remove(content)
                self._condition.notify_all()

    @contextlib.contextmanager
    def lent(self) -> Iterator[None]:
        """Release the lock within ``taken``, for a wait that touches nothing shared."""
        self._condition.release()
        try:
            yield
        finally:
            self._condition.acquire()
