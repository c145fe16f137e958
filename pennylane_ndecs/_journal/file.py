"""An append-only file of JSON lines: readings, jobs, their tags and memos."""

import contextlib
import errno
import itertools
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock

from .._circuit import Counts
from .._errors import JournalUnwritable, Refusal
from .counts import CountsFile, PackedCounts, packed
from .memory import MemoryJournal

FORMAT, VERSION = "pennylane-ndecs journal", 5
_HEADERS = {n: (json.dumps({"format": FORMAT, "version": n}) + "\n").encode() for n in range(1, VERSION + 1)}
_LONGEST_HEADER = 4096  # bytes read of a file that may be something else, and have no lines
_LOCK_SECONDS = 120  # another process holds the lock only while it writes some lines
_DAMAGE = (ValueError, KeyError, TypeError, RecursionError)


def _check_room(path: Path, nbytes: int) -> None:
    """Raise ``OSError`` if the file could not grow by so much. An empty stand-in tries any limit on its size."""
    if shutil.disk_usage(path.parent).free < nbytes:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with tempfile.TemporaryFile(dir=path.parent) as stand_in:
        stand_in.truncate(nbytes + (path.stat().st_size if path.exists() else 0))


def _checksum(record: dict[str, Any]) -> int:
    """The checksum of a record's content, however it is spaced and ordered."""
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def _name_of(record: dict[str, Any]) -> tuple[str, str]:
    return next((kind, record[kind]) for kind in ("reading", "job", "tag", "memo") if kind in record)


def check_journal_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path at which no journal can be written."""
    file = Path(path).expanduser().absolute()
    if file.is_dir() or not file.parent.is_dir():
        raise ValueError(f"journal must name a file in a folder that exists, not {str(file)!r}.")


class Journal(MemoryJournal):
    """Processes may share the file. Threads that share this object must take turns, as an engine's calls do.

    Args:
        migrated: serves journals of earlier releases. Given a format version, it brings a record up to the present one.
    """

    durable = True

    def __init__(self, path: str | os.PathLike[str], migrated: Callable[[int, Any], Any] | None = None) -> None:
        super().__init__()
        self._migrated = migrated
        self.path = Path(path).expanduser().absolute()
        self._counts = CountsFile(Path(f"{self.path}.counts"))
        # What the disk has not yet taken.
        self._held: list[dict[str, Any]] = []
        self._held_counts: dict[str, PackedCounts] = {}
        self._whole = self._lines = 0  # what has been read as complete lines, in bytes and in lines
        self._version = 0  # of the last header among them
        self._last = b""  # the last of them, by which the file is known to be the same
        self._on_disk: set[tuple[str, str]] | None = None  # the records in a file that took the place of another
        self.refresh()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The format that a pickled journal was reading may since have become an earlier one."""
        vars(self).update({"tags": {}, **state})
        if 0 < self._version < VERSION:
            self.earlier.setdefault(self._version, set())

    def refusal(self, problem: str) -> Refusal:
        return Refusal(f"The journal {str(self.path)!r} {problem}. It was left untouched; give another path.")

    def how_to_abandon(self, job_id: str) -> str:
        return (
            "To pay for its circuits again, delete the line with that job from the journal, and any other line with "
            "the job's tag. Then start the program anew."
        )

    def _begin(self, header: Any) -> None:
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self.refusal("is not a pennylane-ndecs journal, which is JSON Lines in UTF-8")
        if header.get("version") not in tuple(_HEADERS):
            raise self.refusal(f"has format version {header.get('version')!r}, newer than the {VERSION} known here")
        self._version = header["version"]
        if self._version < VERSION:
            self.earlier.setdefault(self._version, set())

    def _read(self, line: bytes) -> bool:
        """Take one line in, unless it is torn or no record. One whose content has changed is refused."""
        try:
            record = json.loads(line) if line.strip() else None
            intact = record is None or "crc32" not in record or record.pop("crc32") == _checksum(record)
            if intact and record is not None and "format" not in record:
                record = self._migrated(self._version, record) if self._migrated and self._version < VERSION else record
                self.earlier.get(self._version, set()).update(self._learn(record))
                if self._on_disk is not None:
                    self._on_disk.add(_name_of(record))
                return True
        except (*_DAMAGE, AttributeError):
            return False
        if not intact:
            raise self.refusal(f"is damaged at line {self._lines + 1}, whose checksum does not match")
        if record is not None:
            self._begin(record)
        return True

    def _is_later_header(self, line: bytes) -> bool:
        return any(line.strip() == header.strip() for version, header in _HEADERS.items() if version > self._version)

    def _is_replaced(self) -> bool:
        """Whether the file that was read has since been moved, deleted, cut or overwritten."""
        try:
            with self.path.open("rb") as file:
                file.seek(self._whole - len(self._last))
                return file.read(len(self._last)) != self._last
        except (FileNotFoundError, NotADirectoryError):
            return True

    def refresh(self) -> None:
        """Read the new lines. One that was torn, at the end of the file or of an earlier version's part, is skipped."""
        if self._whole and self._is_replaced():
            self._whole = self._lines = self._version = 0
            self._on_disk = set()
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
                self._whole, self._lines, self._last = len(line), 1, line
            while line := file.readline():
                whole = self._read(line)
                if not line.endswith(b"\n"):
                    break
                if not whole:
                    if not (following := file.readline()):
                        break
                    if not self._is_later_header(following):
                        raise self.refusal(f"is damaged at line {self._lines + 1}")
                    file.seek(-len(following), os.SEEK_CUR)
                self._whole, self._lines, self._last = self._whole + len(line), self._lines + 1, line

    def counts(self, key: str) -> Counts | None:
        """A circuit's outcomes, read from the disk now, or None if none were kept."""
        return None if (place := self._places.get(key)) is None else self._counts.read(key, place)

    def _unwritable(self, error: OSError, consequence: str) -> JournalUnwritable:
        cause = "another process holds its lock" if isinstance(error, filelock.Timeout) else error.strerror or error
        return JournalUnwritable(f"The journal {str(self.path)!r} cannot be written: {cause}. {consequence}")

    def check_room(self, lines: int, counts: int) -> None:
        """Refuse, before shots are spent, if so many more bytes of lines and of counts would not fit."""
        try:
            if counts:
                self._counts.check()
                _check_room(self._counts.path, counts + lines)
            _check_room(self.path, lines)
        except OSError as error:
            needed = f"The next circuits need about {lines + counts:,} bytes, and were not run."
            raise self._unwritable(error, f"{needed} Make room, or give another path.") from error

    def _write(self, text: bytes) -> None:
        """A torn last line is replaced, except in an earlier version's part, of which no byte is ever changed."""
        with self.path.open("a+b") as file:
            file.seek(self._whole)
            tail = file.read()
            if tail and self._version and (self._version < VERSION or self._read(tail)):
                file.write(b"" if tail.endswith(b"\n") else b"\n")
            else:
                file.truncate(self._whole)
            file.write(text if self._version == VERSION else _HEADERS[VERSION] + text)
            file.flush()
            os.fsync(file.fileno())
        self.refresh()

    def _stranded(self) -> Iterator[dict[str, Any]]:
        """What only a file that is gone held. Later calls build on it, so it goes into the new file first."""
        known: Iterable[dict[str, Any]] = itertools.chain(
            ({"job": job, "circuits": keys} for job, keys in self.jobs.items()),
            ({"tag": tag, "circuits": keys} for tag, keys in self.tags.items()),
            ({"reading": key, "means": means.tolist()} for key, means in self.readings.items()),
            ({"memo": name, "value": value} for name, value in self.memos.items()),
        )
        present = {*(self._on_disk or ()), *map(_name_of, self._held)}
        for record in (record for record in known if _name_of(record) not in present):
            with contextlib.suppress(Refusal):  # the file of counts may be gone too
                if "reading" in record and self.counts(record["reading"]):
                    record["counts"] = self._places[record["reading"]]
            yield record

    def _write_held(self) -> None:
        """Counts go first, so that no line points at what is not there."""
        with filelock.FileLock(f"{self.path.resolve()}.lock", timeout=_LOCK_SECONDS):
            self.refresh()
            stranded = [] if self._on_disk is None else list(self._stranded())
            places = self._counts.append(self._held_counts) if self._held_counts else {}
            for record in (record for record in self._held if record.get("reading") in places):
                record["counts"] = places[record["reading"]]
            self._held_counts = {}
            lines = (json.dumps({**record, "crc32": _checksum(record)}) + "\n" for record in stranded + self._held)
            self._write("".join(lines).encode())
        self._held, self._on_disk = [], None

    def append(self, records: Sequence[dict[str, Any]], counts: Mapping[str, Counts] | None = None) -> None:
        """Write records through to the disk, with the counts of some readings by key, while no other process does.

        What the disk refuses is held in memory, where it serves as if written, and goes first next time.
        """
        self._held += records
        self._held_counts.update({key: packed(outcomes) for key, outcomes in (counts or {}).items()})
        try:
            self._write_held()
        except OSError as error:
            for record in self._held:
                self._learn(record)
            jobs = "".join(f" Job {record['job']} is submitted." for record in self._held if "job" in record)
            advice = "This device holds all that was paid for: make room and call it again, and it will go on."
            raise self._unwritable(error, advice + jobs) from error

    def catch_up(self) -> None:
        """Write what the disk refused before, if there is any."""
        if self._held:
            self.append([])
