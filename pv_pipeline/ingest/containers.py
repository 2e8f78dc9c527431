"""What a file is wrapped in. Whatever it is, the readers see blocks of UTF-8 that end with a line."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import IO, Any, cast

from pv_pipeline.base import text
from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest import sheets
from pv_pipeline.ingest.prefix import LONGEST_LINE, Prefix
from pv_pipeline.storage.landing import is_skipped

BLOCK = 16 << 20
HEAD = 1 << 20
FREELY_UNPACKED = 256 << 20
MOST_EXPANSION = 200
"""A packed file may unpack to `FREELY_UNPACKED`, or to this many times its size if that is more."""
MOST_MEMBERS = 20_000
MOST_LAYERS = 3
_GZIP, _ZIP, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_LONG_LINE = f"a line is longer than {LONGEST_LINE >> 20} MB, so this is not a table"

Opener = Callable[[], IO[bytes]]
Range = tuple[int, int]


@dataclass
class Member:
    """A plain file, a file inside a packed one, a sheet or a Parquet table."""

    name: str  # inside the landed file; empty if it is that file
    open: Opener
    wrappers: tuple[str, ...] = ()
    convert: Callable[[], Iterator[bytes]] | None = None  # gives a sheet or a Parquet table as CSV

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
    def is_packed(self) -> bool:
        return self.start.startswith((_GZIP, _ZIP, _PARQUET))

    @property
    def is_binary(self) -> bool:
        if self.convert or text.wide_encoding(self.start):
            return False
        controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", self.start))
        return self.start.startswith(b"%PDF") or controls > len(self.start) / 50

    @property
    def can_be_split(self) -> bool:
        return (
            not (self.wrappers or text.wide_encoding(self.start))
            and b"\n" in self.head
            and not self._is_old_mac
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
        encoding = text.wide_encoding(self.start)
        decoder = codecs.getincrementaldecoder(encoding)(errors="replace") if encoding else None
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
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError) as error:
        raise FileError(f"it cannot be unpacked ({error}). Copy or download it again.") from None


def plain(source: Prefix | bytes) -> Member:
    """Take a file as it is, without unpacking it."""
    return Member("", partial(io.BytesIO, source) if isinstance(source, bytes) else source.open)


def members(source: Prefix | bytes) -> list[Member]:
    """List what a file holds, through any layers of packing."""
    size = len(source) if isinstance(source, bytes) else source.size
    with unpacking():
        return list(_unwrap(plain(source), _Budget(max(FREELY_UNPACKED, MOST_EXPANSION * size))))


@dataclass
class _Budget:
    limit: int
    used: int = 0

    def spend(self, size: int) -> None:
        self.used += size
        if self.used > self.limit:
            raise FileError(
                f"it unpacks past the limit of {FREELY_UNPACKED >> 20} MB or {MOST_EXPANSION} "
                "times its size, "
                "whichever is more. If it is genuine, unpack it into landing/ yourself."
            )


def _unwrap(member: Member, budget: _Budget) -> Iterator[Member]:
    is_gzip, is_zip = member.start.startswith(_GZIP), member.start.startswith(_ZIP)
    if (is_gzip or is_zip) and len(member.wrappers) >= MOST_LAYERS:
        raise FileError(f"it is packed more than {MOST_LAYERS} layers deep. Unpack it yourself.")
    if is_gzip:
        _measure_gzip(member.open, budget)
        yield from _unwrap(
            Member(member.name, partial(_gunzip, member.open), (*member.wrappers, "gz")), budget
        )
    elif is_zip:
        yield from _unzip(member, budget)
    elif member.start.startswith(_PARQUET):
        yield Member(
            member.name, member.open, (*member.wrappers, "parquet"), partial(sheets.parquet, member.open)
        )
    else:
        yield member


class _Gunzipped(gzip.GzipFile):
    def close(self) -> None:
        packed = cast(Any, self.fileobj)
        super().close()
        if packed:
            packed.close()


def _gunzip(opener: Opener) -> IO[bytes]:
    return cast(IO[bytes], _Gunzipped(fileobj=opener()))


def _measure_gzip(opener: Opener, budget: _Budget) -> None:
    """gzip states no true size, so it is unpacked once unread, and refused as soon as it outgrows
    its input.
    """
    with opener() as packed, gzip.GzipFile(fileobj=packed) as file:
        so_far = _Budget(FREELY_UNPACKED)
        while size := len(file.read(HEAD)):
            so_far.limit = max(FREELY_UNPACKED, MOST_EXPANSION * packed.tell())
            so_far.spend(size)
            budget.spend(size)


def _unzip(member: Member, budget: _Budget) -> Iterator[Member]:
    if member.wrappers:  # a zip needs to seek, which a packed stream cannot do quickly
        with member.open() as file:
            content = file.read(FREELY_UNPACKED + 1)
        _Budget(FREELY_UNPACKED).spend(len(content))
        member = Member(member.name, partial(io.BytesIO, content), member.wrappers)
    archive = zipfile.ZipFile(member.open())
    entries = sorted((entry for entry in archive.infolist() if not entry.is_dir()), key=lambda e: e.filename)
    if len(entries) > MOST_MEMBERS:
        raise FileError(f"it holds more than the limit of {MOST_MEMBERS:,} files. Unpack it into landing/.")
    budget.spend(sum(entry.file_size for entry in entries))
    for entry in entries:
        if ".." in re.split(r"[/\\]", entry.filename) or re.match(r"[/\\]|[A-Za-z]:", entry.filename):
            raise FileError(
                f'its member "{entry.filename}" has a path that leaves its folder. Pack it again.'
            )
        if entry.flag_bits & 1:
            raise FileError("it is encrypted. Unpack it into landing/ yourself.")
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        for title in sheets.titles(member.open):
            convert = partial(sheets.sheet, member.open, title)
            yield Member(
                f"{member.name}/{title}".lstrip("/"), member.open, (*member.wrappers, "xlsx"), convert
            )
    elif "[Content_Types].xml" in names or "mimetype" in names:
        yield member  # a document of another office program
    else:
        for entry in entries:
            if not any(is_skipped(part) for part in entry.filename.split("/") if part != "."):
                name = f"{member.name}/{entry.filename}".lstrip("/")
                yield from _unwrap(
                    Member(name, partial(archive.open, entry), (*member.wrappers, "zip")), budget
                )
