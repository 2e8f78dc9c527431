"""The errors that a user can mend. Their text is shown as it is, with no traceback."""

import difflib
import errno
import importlib
import os
from collections.abc import Iterable, Sequence
from types import ModuleType


class UsageError(Exception):
    """Wrong usage or configuration. Nothing has been changed; the exit status is 2."""


class FileError(Exception):
    """One input file cannot be used. The other files go on."""


class Ambiguous(FileError):
    """A file could be read in several ways. One of `choices`, as the setting `key`, would settle it."""

    def __init__(self, message: str, key: str, choices: Sequence[object]) -> None:
        super().__init__(message, key, choices)
        self.message, self.key, self.choices = message, key, choices

    def __str__(self) -> str:
        return self.message


class StepError(Exception):
    """Work that had begun could not be finished; the exit status is 1."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest of `known`, or lists them."""
    by_lower = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6):
        return f'Did you mean "{by_lower[close[0]]}"?'
    return f"Use one of: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= 30 else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that only an optional extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UsageError(
            f'This needs the "{extra}" extra. In the pv-pipeline checkout, run: pip install ".[{extra}]"'
        ) from None


def is_disk_full(error: BaseException) -> bool:
    """polars, DuckDB and SQLite report it only in words."""
    codes = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    words = (*map(os.strerror, codes), "disk is full", "disk I/O error")
    return getattr(error, "errno", None) in codes or any(word in str(error) for word in words)
