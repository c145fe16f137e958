"""An append-only file of everything that was paid for. ``docs/hardware.md`` gives the format."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import Refusal

FORMAT, VERSION = "pennylane-ndecs journal", 1
_HEADER = (json.dumps({"format": FORMAT, "version": VERSION}) + "\n").encode()


class Journal:
    """Readings by circuit key, the circuit keys of each job, and values to recall when a run is replayed."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.readings: dict[str, np.ndarray] = {}
        self.jobs: dict[str, list[str]] = {}
        self._memos: dict[str, Any] = {}
        self._whole = 0  # bytes of the file that have been read as complete lines
        self._lines = 0
        self._unwritten: dict[str, Any] = {}
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise ValueError(f"journal must name a file in a folder that exists, not {str(self.path)!r}.")
        self.refresh()

    def _refuse(self, problem: str) -> Refusal:
        return Refusal(f"The journal {str(self.path)!r} {problem}. It was left untouched; give another path.")

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT or not line.endswith(b"\n"):
            raise self._refuse("is not a pennylane-ndecs journal")
        if header.get("version") != VERSION:
            raise self._refuse(f"has format version {header.get('version')!r}, newer than the {VERSION} known here")

    def _learn(self, record: dict[str, Any]) -> None:
        if "reading" in record:
            self.readings[record["reading"]] = np.array(record["means"], float)
        elif "job" in record:
            self.jobs[record["job"]] = list(record["circuits"])
        else:
            self._memos[record["memo"]] = record["value"]

    def refresh(self) -> None:
        """Read the complete lines that are new. A torn last line is skipped."""
        if not self.path.exists() or self.path.stat().st_size < self._whole:
            self._whole = self._lines = 0
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            file.seek(self._whole)
            if not self._whole:
                line = file.readline(4096)
                if _HEADER.startswith(line) and line != _HEADER:
                    return
                self._check_header(line)
                self._whole, self._lines = len(line), 1
            for line in file:
                if not line.endswith(b"\n"):
                    break
                try:
                    if line.strip():
                        self._learn(json.loads(line))
                except (ValueError, KeyError, TypeError, RecursionError):
                    if not file.read(1):
                        break
                    raise self._refuse(f"is damaged at line {self._lines + 1}") from None
                self._whole, self._lines = self._whole + len(line), self._lines + 1

    def append(self, records: list[dict[str, Any]]) -> None:
        """Write records through to the disk, in place of a torn last line if there is one."""
        self.refresh()
        records = [{"memo": key, "value": value} for key, value in self._unwritten.items()] + records
        text = "".join(json.dumps(record) + "\n" for record in records).encode()
        with self.path.open("ab") as file:
            file.truncate(self._whole)
            file.write(text if self._whole else _HEADER + text)
            file.flush()
            os.fsync(file.fileno())
        self._unwritten.clear()
        self.refresh()

    def recall(self, key: str, make: Callable[[], Any]) -> Any:
        """What an earlier run noted under this key. If nothing, ``make()``, which the next append notes."""
        if key not in self._memos and key not in self._unwritten:
            self._unwritten[key] = make()
        return self._memos.get(key, self._unwritten.get(key))

    def forget_unwritten(self, prefix: str) -> None:
        self._unwritten = {key: value for key, value in self._unwritten.items() if not key.startswith(prefix)}
