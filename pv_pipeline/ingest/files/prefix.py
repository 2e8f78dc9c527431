"""Reading a file up to the size that it had when it was listed."""

import codecs
import io
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from pv_pipeline.base import digests

LONGEST_LINE = 4 << 20


@dataclass(frozen=True)
class Prefix:
    """The first `size` bytes of a file, which stay the same while a logger appends to it."""

    path: Path
    size: int

    def open(self) -> IO[bytes]:
        return io.BufferedReader(_Truncated(self.path, self.size))

    def digest(self) -> str:
        with self.open() as file:
            return digests.of_stream(file)

    def whole_lines(self) -> "Prefix":
        """Leave out a last line that has no end yet."""
        with self.open() as file:
            is_little_endian = file.read(2) == codecs.BOM_UTF16_LE
            start = file.seek(max(0, self.size - LONGEST_LINE))
            end = file.read().rfind(b"\n") + 1
        return Prefix(self.path, start + end + is_little_endian) if end else self


class _Truncated(io.RawIOBase):
    def __init__(self, path: Path, size: int) -> None:
        self._file, self._size = io.FileIO(path), size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return (
            self._file.seek(self._size + offset) if whence == io.SEEK_END else self._file.seek(offset, whence)
        )

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(memoryview(buffer)[: max(0, self._size - self._file.tell())])

    def close(self) -> None:
        if hasattr(self, "_file"):  # it may have failed to open
            self._file.close()
        super().close()
