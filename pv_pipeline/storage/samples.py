"""Staged archive samples. A chunk is its times, its line numbers and a matrix with one row a channel, as raw arrays.

The values of a channel lie together, so that a few channels can be read without the thousands beside them.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pv_pipeline.base import digests
from pv_pipeline.storage.lake import Lake

_CELL = 8  # bytes


class Written(NamedTuple):
    """Where a chunk lies in its file, and the digest of its content."""

    start: int
    rows: int
    digest: int


def write(
    lake: Lake, chunks: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> tuple[str, list[Written]]:
    """Write each chunk's times, lines and values, all to one file, and give that file's name."""
    written = []
    with lake.new("staged_archive", "bin") as file, file.path.open("wb", buffering=1 << 18) as out:
        for times, lines, values in chunks:
            arrays = [np.ascontiguousarray(one, "<i8") for one in (times, lines)]
            arrays.append(np.ascontiguousarray(values, "<f8"))
            written.append(Written(out.tell(), len(times), digests.of_arrays(*arrays)))
            out.writelines(array.data for array in arrays)
    return file.name, written


class StagedMatrix:
    """One chunk, whose values are read when they are wanted."""

    def __init__(self, lake: Lake, file: str, start: int, rows: int) -> None:
        self._path, self._values_start = lake.path(file), start + 2 * rows * _CELL
        head = np.empty((2, rows), "<i8")
        with open(self._path, "rb", buffering=0) as stream:
            stream.seek(start)
            stream.readinto(head.data)
        self.times, self.lines = head

    def read(self, channels: Sequence[int]) -> np.ndarray:
        """Give the rows of these channels."""
        values = np.empty((len(channels), len(self.times)), "<f8")
        breaks = [n for n in range(1, len(channels)) if channels[n] != channels[n - 1] + 1]
        with open(self._path, "rb", buffering=0) as stream:
            for first, last in zip([0, *breaks], [*breaks, len(channels)], strict=True):
                stream.seek(self._values_start + channels[first] * len(self.times) * _CELL)
                stream.readinto(values[first:last].data)
        return values
