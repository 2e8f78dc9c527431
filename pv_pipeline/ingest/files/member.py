"""A plain file, or one inside a container. The readers see blocks of UTF-8 that end with a line."""

import codecs
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from pv_pipeline.base import text
from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest.files.prefix import LONGEST_LINE

BLOCK = 16 << 20
HEAD = 1 << 20
_LONG_LINE = f"a line is longer than {LONGEST_LINE >> 20} MB, so this is not a table"
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, NotImplementedError)

Opener = Callable[[], IO[bytes]]
Range = tuple[int, int]


@dataclass
class Member:
    """A plain file, a file inside a packed one, a sheet or a Parquet table."""

    name: str  # inside the landed file; empty if it is that file
    open: Opener
    wrappers: tuple[str, ...] = ()
    convert: Callable[[], Iterator[bytes]] | None = None  # gives a sheet or a Parquet table as CSV
    encoding: str | None = None  # its code page, if that is not UTF-8 with stray bytes of Windows-1252

    @cached_property
    def start(self) -> bytes:
        with unpacking(), self.open() as file:
            return file.read(4096)

    @cached_property
    def head(self) -> bytes:
        """The start of its text."""
        with unpacking():
            return text.to_utf8(next(self._decoded(HEAD), b""))

    @property
    def is_binary(self) -> bool:
        if self.convert or self._codec:
            return False
        controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", self.start))
        return self.start.startswith(b"%PDF") or controls > len(self.start) / 50

    @property
    def can_be_split(self) -> bool:
        return (
            not (self.wrappers or self.convert or self._codec) and b"\n" in self.head and not self._is_old_mac
        )

    @property
    def is_sheet(self) -> bool:
        """Tell whether its numbers were stored as numbers, and so have a decimal point."""
        return bool(self.wrappers) and self.wrappers[-1] in ("xlsx", "xls", "parquet")

    @property
    def _codec(self) -> str | None:
        return text.wide_encoding(self.start) or (
            None if self.start.startswith(codecs.BOM_UTF8) else self.encoding
        )

    @cached_property
    def _is_old_mac(self) -> bool:
        return b"\r" in self.head.rstrip(b"\r") and b"\n" not in self.head

    def blocks(self, size: int | None = None) -> Iterator[bytes]:
        with unpacking():
            if self.convert:
                yield from self.convert()
                return
            block = b""
            for raw in self._decoded(size or BLOCK):
                cut = block.rfind(b"\n") + 1  # only once more has come: the last block keeps its last line
                if len(block) - cut > LONGEST_LINE:
                    raise FileError(_LONG_LINE)
                if cut:
                    yield text.to_utf8(block[:cut])
                block = block[cut:] + (raw.replace(b"\r", b"\n") if self._is_old_mac else raw)
            if block:
                yield text.to_utf8(block)

    def lines(self) -> Iterator[str]:
        """Give its text line by line, without their ends."""
        for block in self.blocks(HEAD):
            yield from block.decode().replace("\r", "").replace("\0", "").removesuffix("\n").split("\n")

    def read(self, most: int) -> bytes | None:
        """All of it, or None if it is more than `most` bytes."""
        content = bytearray()
        with unpacking():
            for raw in self._decoded(HEAD):
                content += raw
                if len(content) > most:
                    return None
        return text.to_utf8(bytes(content))

    def _decoded(self, size: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._codec)(errors="replace") if self._codec else None
        with self.open() as file:
            if self.start.startswith(codecs.BOM_UTF8):
                file.read(3)
            while raw := file.read(size):
                yield decoder.decode(raw).encode() if decoder else raw

    def block_at(self, span: Range) -> bytes:
        """The lines that start within a range of bytes, of a member that `can_be_split`."""
        with self.open() as file:
            start, end = (_line_start(file, offset) for offset in span)
            file.seek(start)
            raw = file.read(end - start)
        return text.to_utf8(raw if start else raw.removeprefix(codecs.BOM_UTF8))


def _line_start(file: IO[bytes], offset: int) -> int:
    if offset:
        file.seek(offset - 1)
        if len(file.readline(LONGEST_LINE)) == LONGEST_LINE:
            raise FileError(_LONG_LINE)
    return file.tell() if offset else 0


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # the system's, and not gzip's or bzip2's
            raise
        raise FileError(f"it cannot be unpacked ({error}). Copy or download it again.") from None
