"""Staged archive samples: times, line numbers, and a matrix with one row a channel, as three NumPy arrays.

The values of a channel lie together, so that a few channels can be read without the thousands beside them.
"""

from collections.abc import Sequence

import numpy as np

from pv_pipeline.storage.lake import Lake


def write(lake: Lake, day: str, times: np.ndarray, lines: np.ndarray, values: np.ndarray) -> str:
    with lake.new("staged_archive", day, "npy") as file, file.path.open("wb", buffering=1 << 18) as out:
        np.save(out, times)
        np.save(out, lines)
        np.lib.format.write_array_header_1_0(
            out, {"descr": "<f8", "fortran_order": False, "shape": values.shape}
        )
        out.writelines(np.ascontiguousarray(row, "<f8").data for row in values)
    return file.name


class StagedMatrix:
    def __init__(self, lake: Lake, name: str) -> None:
        self._path = lake.path(name)
        with self._path.open("rb") as file:
            self.times, self.lines = np.load(file), np.load(file)
            np.lib.format.read_magic(file)
            np.lib.format.read_array_header_1_0(file)
            self._start = file.tell()

    def read_into(self, out: np.ndarray, channels: Sequence[int]) -> None:
        with self._path.open("rb", buffering=0) as file:
            for row, channel in zip(out, channels, strict=True):
                file.seek(self._start + channel * row.nbytes)
                file.readinto(row.data)
