"""What a journal holds, apart from its file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._circuit import Counts
from .._errors import Refusal


class MemoryJournal:
    """Readings by circuit key, the circuit keys of each job, and memos by name, for as long as the process lives.

    Without a file it keeps what one call has read so far.

    Attributes:
        durable: whether it keeps finished calls, as a journal that the user gave does.
        tags: the circuit keys of each job that was about to be sent, and whose id has not been recorded.
        earlier: for each earlier format version that a part of the file is in, the circuit keys that it names.
    """

    durable = False

    def __init__(self) -> None:
        self.readings: dict[str, np.ndarray] = {}
        self.jobs: dict[str, list[str]] = {}
        self.tags: dict[str, list[str]] = {}
        self.memos: dict[str, Any] = {}
        self.earlier: dict[int, set[str]] = {}
        self._places: dict[str, Any] = {}
        self._kept_counts: dict[str, Counts] = {}

    def refusal(self, problem: str) -> Refusal:
        return Refusal(f"The record of this call {problem}.")

    def _learn(self, record: dict[str, Any]) -> list[str]:
        """Take a record in, and return the circuit keys that it names. Of two memos with one name, the first counts."""
        if "reading" in record:
            self.readings[record["reading"]] = np.array(record["means"], float)
            self._places[record["reading"]] = record.get("counts")
            return [record["reading"]]
        if "job" in record:
            self.tags.pop(record.get("tag", ""), None)
            return self.jobs.setdefault(record["job"], list(record["circuits"]))
        if "tag" in record:
            return self.tags.setdefault(record["tag"], list(record["circuits"]))
        self.memos.setdefault(record["memo"], record["value"])
        return []

    def how_to_abandon(self, job_id: str) -> str:
        """A sentence on how the user can give a job up."""
        return "To pay for its circuits again, make a new estimator."

    def adopt(self, tag: str, job_id: str) -> None:
        """Take in the job that was found under a tag. Nothing is written, since the tag would find it again."""
        self._learn({"job": job_id, "tag": tag, "circuits": self.tags[tag]})

    def refresh(self) -> None:
        """Read what other processes have written, which in memory is nothing."""

    def check_room(self, lines: int, counts: int) -> None:
        """Refuse if the next lines and counts would not fit on the disk, which in memory they need not."""

    def has_counts(self, key: str) -> bool:
        return key in self._kept_counts or self._places.get(key) is not None

    def counts(self, key: str) -> Counts | None:
        return self._kept_counts.get(key)

    def append(self, records: Sequence[dict[str, Any]], counts: Mapping[str, Counts] | None = None) -> None:
        self._kept_counts.update(counts or {})
        for record in records:
            self._learn(record)
