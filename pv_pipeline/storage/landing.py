"""Listing input files, without opening any."""

import os
from pathlib import Path

Stamp = tuple[int, int, int]
"""Size, and the times of the last change of content and of status. The last cannot be set back."""

_UNFINISHED = (".tmp", ".part", ".crdownload")


def is_skipped(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.lower().endswith(_UNFINISHED)


def stamp(path: Path | os.DirEntry[str]) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return (0, 0, 0)
    return (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def scan(root: Path, prefix: str = "") -> dict[str, Stamp]:
    """Every file below `root`, by sorted relative path. Links are followed, but not round in a circle.

    A folder that cannot be listed is itself an entry, so that reading it fails with the cause.
    """
    found: dict[str, Stamp] = {}

    def walk(folder: str, relative: str, above: frozenset[str]) -> None:
        if (real := os.path.realpath(folder)) in above:
            return
        try:
            entries = [entry for entry in os.scandir(folder) if not is_skipped(entry.name)]
        except OSError:
            found[relative.rstrip("/") or "."] = (0, 0, 0)
            return
        for entry in entries:
            if entry.is_dir():
                walk(entry.path, f"{relative}{_listed_name(entry.name)}/", above | {real})
            elif entry.is_file() or entry.is_symlink():
                found[relative + _listed_name(entry.name)] = stamp(entry)

    if root.is_dir():
        walk(str(root), prefix, frozenset())
    return dict(sorted(found.items()))


def _listed_name(name: str) -> str:
    """A name that is not UTF-8 cannot be stored. It is listed with escapes, and fails when it is opened."""
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")
