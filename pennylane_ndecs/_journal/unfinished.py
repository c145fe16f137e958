"""Without a journal, a call on a paid device keeps a file in the user's data folder until the call has finished."""

import contextlib
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from .._circuit import Counts
from .._errors import JournalUnwritable, Refusal
from .file import Journal

_KEPT_DAYS = 30


def unfinished_folder() -> Path:
    return platformdirs.user_data_path("pennylane-ndecs", appauthor=False) / "unfinished"


def _remove(files: list[Path], before: float = float("inf")) -> None:
    """Delete those files that were last written ``before`` a time. Another process may be doing the same."""
    for file in files:
        with contextlib.suppress(OSError):
            if file.stat().st_mtime < before:
                file.unlink()


class UnfinishedCall(Journal):
    """The journal of one call. If the disk refuses it, the call goes on and the journal stays in memory.

    Attributes:
        failure: a warning, once the disk has refused.
    """

    durable = False
    failure = ""

    @classmethod
    def named(cls, name: str) -> "UnfinishedCall":
        """The file of an unfinished call of this name that nobody holds, or else a new one."""
        for path in sorted(unfinished_folder().glob(f"{name}-*.jsonl")):
            if (found := cls(path)).hold():
                return found
        return cls(unfinished_folder() / f"{name}-{uuid.uuid4().hex[:8]}.jsonl")

    def hold(self) -> filelock.BaseFileLock | None:
        """A lock that keeps equal calls from taking this one's jobs for as long as the lock exists."""
        lock = filelock.FileLock(f"{self.path}.held", timeout=0, thread_local=False)
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock.acquire()
        except OSError:
            return None
        return lock

    def refusal(self, problem: str) -> Refusal:
        return Refusal(f"The file of an unfinished call, {str(self.path)!r}, {problem}. Delete it to measure anew.")

    def how_to_abandon(self, job_id: str) -> str:
        return f"To pay for its circuits again, delete {str(self.path)!r} and start the program anew."

    def check_room(self, lines: int, counts: int) -> None:
        """A full disk does not stop a call that asked for no journal."""

    def counts(self, key: str) -> Counts | None:
        return self._kept_counts.get(key) or super().counts(key)

    def append(self, records: Sequence[dict[str, Any]], counts: Mapping[str, Counts] | None = None) -> None:
        self._kept_counts.update(counts or {})
        try:
            super().append(records, counts)
        except JournalUnwritable:
            self.failure = (
                f"Unfinished calls cannot be kept in {str(self.path.parent)!r}, so a crash would lose what was paid "
                "for. Give the estimator a journal."
            )

    def remove(self) -> None:
        """Delete its files, and those of calls that nobody has collected for a month."""
        _remove(list(self.path.parent.glob(f"{self.path.name}*")))
        _remove(list(self.path.parent.glob("*.jsonl*")), before=time.time() - _KEPT_DAYS * 24 * 3600)
