"""Listing input files, without opening any."""

import os
from pathlib import Path

Stamp = tuple[int, int, int]
"""Size, and the times of the last change of content and of status. The last cannot be set back."""

OUT_OF_REACH: Stamp = (0, 0, 0)
"""The stamp of what is absent, of a dangling link, and of a folder that cannot be listed."""

_UNFINISHED = (".tmp", ".part", ".crdownload")


def is_skipped(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.lower().endswith(_UNFINISHED)


def stamp(path: Path | os.DirEntry[str]) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return OUT_OF_REACH
    return (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def scan(root: Path, prefix: str = "") -> dict[str, Stamp]:
    """Every file below `root`, by sorted relative path. Links are followed, but not round in a circle.

    A folder that cannot be listed is itself an entry, so that it is not taken for an empty one.
    """
    found: dict[str, Stamp] = {}

    def walk(folder: str, relative: str, above: frozenset[str]) -> None:
        if (real := os.path.realpath(folder)) in above:
            return
        try:
            entries = [entry for entry in os.scandir(folder) if not is_skipped(entry.name)]
        except OSError:
            found[relative.rstrip("/") or "."] = OUT_OF_REACH
            return
        for entry in entries:
            if _is_folder(entry):
                walk(entry.path, f"{relative}{_listed_name(entry.name)}/", above | {real})
            elif entry.is_symlink() or entry.is_file():
                found[relative + _listed_name(entry.name)] = stamp(entry)

    if os.path.lexists(root):
        walk(str(root), prefix, frozenset())
    return dict(sorted(found.items()))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to a share that does not answer
        return False


def why_out_of_reach(path: Path) -> str:
    """Say in a few words why a file or a folder cannot be read."""
    try:
        os.scandir(path).close() if path.is_dir() else path.open("rb").close()
    except FileNotFoundError:
        return (
            f"it is a link to {os.readlink(path)}, which is not there"
            if path.is_symlink()
            else "it is not there"
        )
    except OSError as error:
        return str(error.strerror or error).lower()
    return "it could not be read just now"


def _listed_name(name: str) -> str:
    """A name that is not UTF-8 cannot be stored. It is listed with escapes, and fails when it is opened."""
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")
