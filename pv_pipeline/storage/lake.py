"""The lake's files. Each is named by its content, so none is ever changed, and damage shows."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

from pv_pipeline.base import atomic, digests
from pv_pipeline.base.folder import FORMAT_VERSION, refuse_newer
from pv_pipeline.storage.landing import Stamp, stamp

_OF_FORMAT_1 = ("index", "settled.json")


class Damaged(Exception):
    """A lake file is missing, or is not what its name says. What made it has to be redone."""


@dataclass
class NewFile:
    path: Path
    name: str = ""  # set once it is stored


@dataclass(frozen=True)
class Lake:
    """The `lake/` of a data folder. All of it is derived, and can be deleted."""

    root: Path

    def check_version(self) -> None:
        with suppress(OSError, ValueError):
            refuse_newer(int((self.root / "format_version").read_text()), self.root)

    def stamp_version(self) -> None:
        atomic.write(self.root / "format_version", f"{FORMAT_VERSION}\n".encode())

    def days(self) -> list[str]:
        """List the days that had data after the last run, which is quicker than reading the state."""
        with suppress(OSError, ValueError):
            return [date.fromisoformat(day).isoformat() for day in (self.root / "days").read_text().split()]
        return []

    def note_days(self, days: set[str]) -> None:
        atomic.write(self.root / "days", "\n".join(sorted(days)).encode())

    @contextmanager
    def new(self, folder: str, suffix: str) -> Iterator[NewFile]:
        """Give a path to write to. When the block ends, the file gets its name in the lake."""
        with atomic.aside(self.root / folder) as temporary:
            file = NewFile(temporary)
            yield file
            if temporary.exists():
                file.name = f"{folder}/{digests.of_file(temporary)}.{suffix}"
                os.replace(temporary, self.root / file.name)

    def is_sound(self, name: str) -> bool:
        path = self.root / name
        return _digest(path, stamp(path)) == path.stem

    def path(self, name: str) -> Path:
        """Give a file's path, having checked its content against its name."""
        if not self.is_sound(name):
            raise Damaged(name)
        return self.root / name

    def clear(self, keep: Collection[str]) -> None:
        """Remove superseded files, and the temporary ones of a run that was killed."""
        for entry in os.scandir(self.root):
            if entry.is_dir():
                for name in os.listdir(entry):
                    if f"{entry.name}/{name}" not in keep:
                        Path(entry, name).unlink(missing_ok=True)
                with suppress(OSError):
                    os.rmdir(entry)  # if it is empty
            elif entry.name.endswith(".tmp") or entry.name in _OF_FORMAT_1:
                os.unlink(entry)


@lru_cache(maxsize=1024)
def _digest(path: Path, _: Stamp) -> str | None:
    try:
        return digests.of_file(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
