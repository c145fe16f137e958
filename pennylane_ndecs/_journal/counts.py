"""The outcomes of circuits, as packed bits in a file beside the journal."""

import math
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._circuit import Counts
from .._errors import Refusal

_HEADER = b"pennylane-ndecs counts 1\n"
_TALLY = np.dtype("<u8")


class PackedCounts(NamedTuple):
    """``outcomes`` rows of ``bits`` bits, packed end to end. If ``tallied``, how often each came follows them."""

    bits: int
    outcomes: int
    tallied: bool
    data: bytes


def packed_size(shots: int, bits: int) -> int:
    """The most bytes that a circuit's counts take."""
    return math.ceil(min(shots * bits / 8, min(2**bits, shots) * (bits / 8 + _TALLY.itemsize)))


def packed(counts: Counts) -> PackedCounts:
    """Shot by shot or as a histogram, whichever is smaller. The order of the shots is not kept."""
    outcomes, tallies = counts
    bits = outcomes.shape[1]
    if tallies is None:
        rows = np.ascontiguousarray(np.packbits(outcomes, axis=1))
        _, first, tallies = np.unique(rows.view(f"V{rows.shape[1]}"), return_index=True, return_counts=True)
        outcomes = outcomes[first]
    if tallies.sum() * bits <= len(tallies) * (bits + 8 * _TALLY.itemsize):
        return PackedCounts(bits, int(tallies.sum()), False, np.packbits(outcomes.repeat(tallies, axis=0)).tobytes())
    return PackedCounts(bits, len(tallies), True, np.packbits(outcomes).tobytes() + tallies.astype(_TALLY).tobytes())


def _checksum(key: str, data: bytes) -> int:
    """The checksum of a circuit's counts. It covers the key, so that another journal's counts do not pass."""
    return zlib.crc32(data, zlib.crc32(key.encode()))


class CountsFile:
    """The file of counts, which is only appended to, under the journal's lock. The journal says what lies where."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def _refusal(self, problem: str) -> Refusal:
        return Refusal(f"The journal's file of counts, {str(self.path)!r}, {problem}. It was left untouched.")

    def check(self) -> None:
        """Refuse a file that is something else. One that is absent, or was torn within its header, is fine."""
        if self.path.exists():
            with self.path.open("rb") as file:
                if not _HEADER.startswith(file.read(len(_HEADER))):
                    raise self._refusal("is not one that pennylane-ndecs wrote: move it, or give another journal")

    def append(self, counts: Mapping[str, PackedCounts]) -> dict[str, dict[str, Any]]:
        """Write the counts of circuits, by key, through to the disk. Returns what ``read`` needs to find each."""
        self.check()
        places = {}
        with self.path.open("ab") as file:
            file.write(_HEADER[file.tell() :])
            for key, (bits, outcomes, tallied, data) in counts.items():
                shape = {"bits": bits, "outcomes": outcomes, "tallied": tallied}
                places[key] = {"at": file.tell(), **shape, "crc32": _checksum(key, data)}
                file.write(data)
            file.flush()
            os.fsync(file.fileno())
        return places

    def read(self, key: str, place: Mapping[str, Any]) -> Counts:
        if not self.path.exists():
            raise self._refusal("is missing")
        self.check()
        try:
            bits, outcomes = place["bits"], place["outcomes"]
            size = -(-bits * outcomes // 8)
            with self.path.open("rb") as file:
                file.seek(place["at"])
                data = file.read(min(size + _TALLY.itemsize * outcomes * place["tallied"], self.path.stat().st_size))
            if _checksum(key, data) != place["crc32"]:
                raise ValueError
            rows = np.unpackbits(np.frombuffer(data, np.uint8, size), count=bits * outcomes).reshape(outcomes, bits)
            return Counts(rows, np.frombuffer(data, _TALLY, offset=size).astype(np.int64) if place["tallied"] else None)
        except (ValueError, KeyError, TypeError, OverflowError):
            raise self._refusal("is damaged, or belongs to another journal") from None
