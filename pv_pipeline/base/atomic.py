"""Writes files so that they appear whole or not at all: first under a hidden name, then renamed."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def aside(folder: Path) -> Iterator[Path]:
    """Yield a temporary path in `folder`, which is removed afterwards unless the caller renames it."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f".{secrets.token_hex(8)}.tmp"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` if the block ends without an error.

    With `durable`, the file and its name are flushed to the disk, so that they survive a power cut.
    """
    with aside(path.parent) as temporary:
        yield temporary
        if durable:
            sync(temporary)
        os.replace(temporary, path)
        if durable:
            sync(path.parent)


def write(path: Path, content: bytes, durable: bool = False) -> None:
    """Replace `path` with `content` in one step. `durable` is as for `replacing`."""
    with replacing(path, durable) as temporary:
        temporary.write_bytes(content)


def sync(path: Path) -> None:
    """Flush a file or a folder's entries to the disk. Windows cannot do so for a folder."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def copy_durably(source: Path, target: Path, *, piece_bytes: int = 64 << 20) -> None:
    """Copy a large file to the disk, piece by piece, without letting the copy fill the system's cache."""
    piece = memoryview(bytearray(piece_bytes))
    with source.open("rb", buffering=0) as reader, target.open("wb") as writer:
        while size := reader.readinto(piece):
            writer.write(piece[:size])
            writer.flush()
            os.fsync(writer.fileno())
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(writer.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
