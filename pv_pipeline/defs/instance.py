"""Where Dagster keeps its run history, and mending that when it is damaged."""

import re
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from pv_pipeline.base import atomic, digests
from pv_pipeline.base.errors import StepError, UsageError
from pv_pipeline.base.folder import DataFolder, user_cache
from pv_pipeline.storage import damaged

TURN_TAG = "pv_pipeline/takes_turns"

_FIRST_SETTINGS = """\
# Written once by pv-pipeline, and yours to edit.
telemetry:
  enabled: false
nux:
  enabled: false
"""
_SETTINGS = f"""{_FIRST_SETTINGS}\
concurrency:
  runs:
    tag_concurrency_limits:
      - key: {TURN_TAG}
        limit: 1
retention:
  schedule:
    purge_after_days: 30
  sensor:
    purge_after_days: 7
"""
_MISREAD = re.compile(r"[%?*\[\]]")
"""Dagster puts its home's path into URLs and globs as it is, where these characters mean something."""

_DATABASES = {
    "history": ("history/runs.db", "history/runs/index.db"),
    "schedules": ("schedules/schedules.db",),
}
"""Each folder's files refer to each other, so they are set aside together."""


def prepare_home(folder: DataFolder) -> Path:
    """Give a path to Dagster's home that Dagster can use.

    A DAGSTER_HOME that the user has set gets no settings.
    """
    home = folder.dagster_home
    home.mkdir(parents=True, exist_ok=True)
    path = home / "dagster.yaml"
    if is_kept_in(folder) and (not path.exists() or path.read_bytes() == _FIRST_SETTINGS.encode()):
        atomic.write(path, _SETTINGS.encode())
    return _plain_link(home) if _MISREAD.search(str(home)) else home


def is_kept_in(folder: DataFolder) -> bool:
    return folder.dagster_home == (folder.root / "dagster").resolve()


def _plain_link(home: Path) -> Path:
    """Link to the home from the user's cache, or else from a temporary folder."""
    for place in (user_cache, lambda: Path(tempfile.mkdtemp(prefix="pv-pipeline-"))):
        link = place() / f"dagster-{digests.of_value(str(home))[:12]}"
        if link.is_absolute() and not _MISREAD.search(str(link)):
            with suppress(OSError), atomic.replacing(link) as temporary:
                temporary.symlink_to(home, target_is_directory=True)
            if link.resolve() == home:
                return link
    raise UsageError(f"Dagster cannot use {home}. Set DAGSTER_HOME to a path without any of % ? * [ ].")


def repair(folder: DataFolder, thoroughly: bool = False) -> list[str]:
    """Set a damaged history aside, so that Dagster starts a new one, and say so.

    A file that is cut short shows at once. Reading all of each, `thoroughly`, is for after a failure.
    """
    notes = []
    for part, files in _DATABASES.items():
        if bad := next((name for name in files if _is_damaged(folder.dagster_home / name, thoroughly)), None):
            if not is_kept_in(folder):
                raise StepError(f"{folder.dagster_home / bad} is damaged. Restore it, or move {part}/ away.")
            place = damaged.set_aside(folder, folder.dagster_home / part)
            notes.append(
                f"dagster/{bad} was damaged. Dagster's {part} is set aside as {place}, and starts anew."
            )
    return notes


def _is_damaged(path: Path, thoroughly: bool) -> bool:
    if not path.exists():
        return False
    try:
        with closing(sqlite3.connect(path)) as db:
            db.execute("SELECT count(*) FROM sqlite_master")
            return thoroughly and db.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
