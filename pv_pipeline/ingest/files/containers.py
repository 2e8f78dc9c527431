"""Unwraps a file to its members: compression, zip and tar, workbooks and Parquet."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any, cast

from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest.files.member import BLOCK, HEAD, Member, Opener, unpacking
from pv_pipeline.ingest.files.prefix import Prefix
from pv_pipeline.ingest.files.sheets import markup, parquet, workbooks
from pv_pipeline.storage.landing import is_skipped

FREELY_UNPACKED = 256 << 20
MOST_EXPANSION = 200
"""A packed file may unpack to `FREELY_UNPACKED`, or to this many times its size if that is more."""
MOST_MEMBERS = 20_000
MOST_LAYERS = 3

_SIGNATURES = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](?:1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK\x03\x04",
    "tar": rb"(?s).{257}ustar[\0 ]|[^\0\n][^\n]{98}\0[0-7 ]{6}[0-7 \0]\0[0-7 \0]{40}[0-7 ]{6}\0",
    "parquet": rb"PAR1",
    "xls": rb"\xd0\xcf\x11\xe0",
}
_STREAMS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gz": lambda file: gzip.GzipFile(fileobj=file, mode="rb"),
    "bz2": bz2.BZ2File,
    "xz": lzma.LZMAFile,
}


def kind_of(member: Member) -> str | None:
    """Name the container that a member is, if any."""
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, member.start)), None)


def plain(source: Prefix | bytes) -> Member:
    """Take a file as it is, without unpacking it."""
    return Member("", partial(io.BytesIO, source) if isinstance(source, bytes) else source.open)


def members(source: Prefix | bytes, path: str = "") -> list[Member]:
    """List what the file at `path` holds, through any layers of packing."""
    size = len(source) if isinstance(source, bytes) else source.size
    with unpacking():
        return list(_unwrap(plain(source), path, _Budget(max(FREELY_UNPACKED, MOST_EXPANSION * size))))


@dataclass
class _Budget:
    limit: int
    used: int = 0
    members: int = 0

    def spend(self, size: int, members: int = 0) -> None:
        self.used, self.members = self.used + size, self.members + members
        if self.members > MOST_MEMBERS:
            raise FileError(
                f"it holds more than the limit of {MOST_MEMBERS:,} files. Unpack it into landing/."
            )
        if self.used > self.limit:
            raise FileError(
                f"it unpacks past the limit of {FREELY_UNPACKED >> 20} MB or {MOST_EXPANSION} times its "
                "size, whichever is more. If it is genuine, unpack it into landing/ yourself."
            )


def _unwrap(member: Member, path: str, budget: _Budget) -> Iterator[Member]:
    kind, name = kind_of(member), (member.name or path).lower()
    if kind in (*_STREAMS, "zip", "tar") and len(member.wrappers) >= MOST_LAYERS:
        raise FileError(f"it is packed more than {MOST_LAYERS} layers deep. Unpack it yourself.")
    if kind in _STREAMS:
        _measure(member.open, kind, budget)
        inner = Member(member.name, partial(_unpacked, member.open, kind), (*member.wrappers, kind))
        yield from _unwrap(inner, path, budget)
    elif kind == "zip":
        yield from _unzip(_seekable(member), budget)
    elif kind == "tar":
        yield from _untar(_seekable(member), budget)
    elif kind == "parquet":
        member = _seekable(member)
        budget.spend(parquet.unpacked_size(member.open))
        yield _table(member, "", kind, partial(parquet.table, member.open))
    elif kind == "xls" and not re.search(r"\.(doc|ppt|msg|db|msi)$", name):
        for title, convert in workbooks.old_sheets(member.open, FREELY_UNPACKED):
            yield _table(member, title, kind, convert)
    elif markup.is_workbook(member.head, name):
        yield _table(member, "", "markup", partial(markup.table, member))
    else:
        yield member


def _table(member: Member, title: str, kind: str, convert: Callable[[], Iterator[bytes]]) -> Member:
    return Member(f"{member.name}/{title}".strip("/"), member.open, (*member.wrappers, kind), convert)


class _Unpacked(io.BufferedReader):
    """An unpacking stream that also closes the file below it."""

    def __init__(self, packed: IO[bytes], kind: str) -> None:
        super().__init__(_STREAMS[kind](packed))
        self.packed = packed

    def close(self) -> None:
        super().close()
        self.packed.close()


def _unpacked(opener: Opener, kind: str) -> _Unpacked:
    return _Unpacked(opener(), kind)


def _measure(opener: Opener, kind: str, budget: _Budget) -> None:
    """A stream states no true size, so it is unpacked once unread, and refused as soon as it is too large."""
    with _unpacked(opener, kind) as file:
        so_far = _Budget(FREELY_UNPACKED)
        while size := len(file.read(HEAD)):
            so_far.limit = max(FREELY_UNPACKED, MOST_EXPANSION * file.packed.tell())
            so_far.spend(size)
            budget.spend(size)


class _Copy:
    """A temporary file that lasts for as long as anything can open it."""

    def __init__(self, source: IO[bytes]) -> None:
        folder = tempfile.mkdtemp()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._path = f"{folder}/member"
        with open(self._path, "wb") as out:
            shutil.copyfileobj(source, out, HEAD)

    def open(self) -> IO[bytes]:
        return open(self._path, "rb")


def _seekable(member: Member) -> Member:
    """Going back in a packed stream means unpacking it again, so such a member is copied."""
    if not member.wrappers:
        return member
    with member.open() as file:
        if len(content := file.read(BLOCK + 1)) <= BLOCK:
            return replace(member, open=partial(io.BytesIO, content))
    with member.open() as file:
        return replace(member, open=_Copy(file).open)


def _inside(
    member: Member, kind: str, entries: list[tuple[str, Opener]], budget: _Budget
) -> Iterator[Member]:
    for name, _ in entries:
        if ".." in re.split(r"[/\\]", name) or re.match(r"[/\\]|[A-Za-z]:", name):
            raise FileError(f'its member "{name}" has a path that leaves its folder. Pack it again.')
    for name, opener in sorted(entries, key=lambda entry: entry[0]):
        if not any(is_skipped(part) for part in name.split("/") if part != "."):
            inner = f"{member.name}/{name.removeprefix('./')}".lstrip("/")
            yield from _unwrap(Member(inner, opener, (*member.wrappers, kind)), "", budget)


def _untar(member: Member, budget: _Budget) -> Iterator[Member]:
    archive, entries = tarfile.TarFile(fileobj=member.open(), errors="replace"), []
    for entry in archive:
        # Its bytes have been counted already, but for the holes of a sparse file.
        budget.spend(entry.size if entry.sparse is not None else 0, members=1)
        if entry.isfile():
            entries.append((entry.name, cast(Opener, partial(archive.extractfile, entry))))
    yield from _inside(member, "tar", entries, budget)


def _unzip(member: Member, budget: _Budget) -> Iterator[Member]:
    archive = zipfile.ZipFile(member.open())
    entries, names = [entry for entry in archive.infolist() if not entry.is_dir()], archive.namelist()
    budget.spend(sum(entry.file_size for entry in entries), len(entries))
    if any(entry.flag_bits & 1 for entry in entries):
        raise FileError("it is encrypted. Unpack it into landing/ yourself.")
    if "xl/workbook.xml" in names:
        for title, convert in workbooks.sheets(member.open):
            yield _table(member, title, "xlsx", convert)
    elif "[Content_Types].xml" in names or "mimetype" in names:
        yield member  # a document of another office program
    else:
        listed = [(one.filename, cast(Opener, partial(archive.open, one))) for one in entries]
        yield from _inside(member, "zip", listed, budget)
