"""The alerts that were sent, and those that wait. It lies outside the lake, as it cannot be made again."""

from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from filelock import FileLock

from pv_pipeline.base import atomic
from pv_pipeline.base.folder import DataFolder


class SentAlert(msgspec.Struct):
    """An incident as it stood when its last alert was sent. Times are instants."""

    site_id: str
    cause: str
    start: int
    end: int
    ongoing: bool
    lost_kwh: float


class Ledger(msgspec.Struct):
    failure: str = ""  # of the last run, if it could not publish
    errors: list[str] = []  # of the last run that did
    sending: dict[str, tuple[int, int]] = {}  # by site: the end of its data, and when a run first saw that
    next_silence: int | None = None  # when another of them will have gone silent, if nothing comes
    incidents: dict[str, SentAlert] = {}
    standing: dict[str, list[str]] = {}  # by kind: digests of the troubles that were told and still hold
    outbox: dict[str, list[str]] = {}  # by receiver


def read(folder: DataFolder) -> Ledger:
    """A ledger that is lost or damaged starts anew, and what still holds is then told again."""
    try:
        return msgspec.json.decode(folder.alerts.read_bytes(), type=Ledger)
    except (FileNotFoundError, msgspec.DecodeError):
        return Ledger()


def save(folder: DataFolder, ledger: Ledger) -> None:
    if ledger != read(folder):
        atomic.write(folder.alerts, msgspec.json.encode(ledger), durable=True)


@contextmanager
def held(folder: DataFolder) -> Iterator[Ledger]:
    """Take a turn at the ledger, and save it afterwards."""
    with FileLock(folder.root / ".alerts.lock"):
        ledger = read(folder)
        yield ledger
        save(folder, ledger)
