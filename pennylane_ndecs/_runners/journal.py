"""An append-only file of everything that was paid for. ``docs/journal.md`` gives the format."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .._errors import Refusal

FORMAT, VERSION = "pennylane-ndecs journal", 2
_HEADERS = {version: (json.dumps({"format": FORMAT, "version": version}) + "\n").encode() for version in (1, 2)}
_LONGEST_HEADER = 4096  # bytes read of a file that may be something else, and have no lines
_LOCK_SECONDS = 120  # another process holds the lock only while it writes some lines
_DAMAGE = (ValueError, KeyError, TypeError, RecursionError)


class Journal:
    """Readings by circuit key, the circuit keys of each job, and memos of what a replay must repeat.

    Attributes:
        unclaimed: the keys of readings in format version 1 that this process has not replayed.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.readings: dict[str, np.ndarray] = {}
        self.jobs: dict[str, list[str]] = {}
        self.memos: dict[str, Any] = {}
        self.unclaimed: set[str] = set()
        self._whole = self._lines = 0  # what has been read as complete lines, in bytes and in lines
        self._version = 0  # of the last header among them
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise ValueError(f"journal must name a file in a folder that exists, not {str(self.path)!r}.")
        self.refresh()

    def refusal(self, problem: str) -> Refusal:
        return Refusal(f"The journal {str(self.path)!r} {problem}. It was left untouched; give another path.")

    def _begin(self, header: Any) -> None:
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self.refusal("is not a pennylane-ndecs journal, which is JSON Lines in UTF-8")
        if header.get("version") not in tuple(_HEADERS):
            raise self.refusal(f"has format version {header.get('version')!r}, newer than the {VERSION} known here")
        self._version = header["version"]

    def _learn(self, record: dict[str, Any]) -> None:
        """Of two processes' memos under one name the first counts, as it is what a later reader meets first."""
        if "reading" in record:
            self.readings[record["reading"]] = np.array(record["means"], float)
            if self._version == 1:
                self.unclaimed.add(record["reading"])
        elif "job" in record:
            self.jobs[record["job"]] = list(record["circuits"])
        else:
            self.memos.setdefault(record["memo"], record["value"])

    def _read(self, line: bytes) -> bool:
        """Take one line in, unless it is damaged."""
        try:
            record = json.loads(line) if line.strip() else None
            if record is not None and "format" not in record:
                self._learn(record)
                return True
        except _DAMAGE:
            return False
        if record is not None:
            self._begin(record)
        return True

    def refresh(self) -> None:
        """Read the new lines. One that was torn, at the end of the file or of its version-1 part, is skipped."""
        if not self.path.exists() or self.path.stat().st_size < self._whole:
            self._whole = self._lines = self._version = 0
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            file.seek(self._whole)
            if not self._whole:
                line = file.readline(_LONGEST_HEADER)
                if any(header.startswith(line) and line != header for header in _HEADERS.values()):
                    return
                try:
                    header = json.loads(line) if line.endswith(b"\n") else None
                except _DAMAGE:
                    header = None
                self._begin(header)
                self._whole, self._lines = len(line), 1
            while line := file.readline():
                whole = self._read(line)
                if not line.endswith(b"\n"):
                    break
                if not whole:
                    if not (following := file.readline()):
                        break
                    if self._version != 1 or following.strip() != _HEADERS[VERSION].strip():
                        raise self.refusal(f"is damaged at line {self._lines + 1}")
                    file.seek(-len(following), os.SEEK_CUR)
                self._whole, self._lines = self._whole + len(line), self._lines + 1

    def _write(self, text: bytes) -> None:
        """A torn last line is replaced, except in a version-1 file, of which no byte is ever changed."""
        self.refresh()
        with self.path.open("a+b") as file:
            file.seek(self._whole)
            tail = file.read()
            if tail and self._version and (self._version == 1 or self._read(tail)):
                file.write(b"" if tail.endswith(b"\n") else b"\n")
            else:
                file.truncate(self._whole)
            file.write(text if self._version == VERSION else _HEADERS[VERSION] + text)
            file.flush()
            os.fsync(file.fileno())
        self.refresh()

    def append(self, records: list[dict[str, Any]]) -> None:
        """Write records through to the disk, all together, while no other process does."""
        text = "".join(json.dumps(record) + "\n" for record in records).encode()
        try:
            with filelock.FileLock(f"{self.path.resolve()}.lock", timeout=_LOCK_SECONDS):
                self._write(text)
        except filelock.Timeout:
            raise self.refusal("is in use by another process") from None


class Notes:
    """The memos of one call. New ones are held back until the call is about to spend, so that a plan writes nothing."""

    def __init__(self, journal: Journal, name: str) -> None:
        self.journal, self.name = journal, name
        self._own: dict[str, Any] = {}
        self._unwritten: dict[str, Any] = {}

    def get(self, key: str) -> Any:
        name = f"{self.name} {key}"
        return self._own.get(name, self.journal.memos.get(name))

    def recall(self, key: str, make: Callable[[], Any]) -> Any:
        """What an earlier run noted under this key. If nothing, ``make()``, which ``write`` then notes."""
        if self.get(key) is None:
            self._own[f"{self.name} {key}"] = self._unwritten[f"{self.name} {key}"] = make()
        return self.get(key)

    def shared(self, key: str, make: Callable[[], Any]) -> Any:
        """The same for a large value that many calls have in common, which is stored once under its hash."""

        def stored() -> str:
            value = make()
            name = f"shared {digest(value)}"
            self._own[name] = value
            self._unwritten.update({} if name in self.journal.memos else {name: value})
            return name

        name = self.recall(key, stored)
        return self._own.get(name, self.journal.memos.get(name))

    @property
    def has_unwritten(self) -> bool:
        return bool(self._unwritten)

    def write(self) -> None:
        self.journal.append([{"memo": key, "value": value} for key, value in self._unwritten.items()])
        self._unwritten.clear()


def digest(value: Any) -> str:
    """A short name for plain data, the same in every process."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]
