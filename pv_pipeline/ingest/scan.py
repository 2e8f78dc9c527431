"""A look at the data folder that opens no data file, and the quick answer to "is anything new?"."""

from contextlib import suppress
from dataclasses import dataclass

import msgspec

from pv_pipeline.base import atomic, clock, digests
from pv_pipeline.base.folder import FORMAT_VERSION, DataFolder
from pv_pipeline.storage import landing
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.landing import Stamp

METHOD_VERSION = "1"
"""Raise it when the same input would give other tables. The next run then redoes everything."""


class RunStatus(msgspec.Struct):
    """What is wrong with the data folder. It is said on every run until it is mended."""

    warnings: list[str] = []
    errors: list[str] = []


class _Settled(msgspec.Struct):
    signature: str
    until: int | None
    standing: RunStatus


@dataclass(frozen=True)
class SourceScan:
    folder: DataFolder
    landed: dict[str, Stamp]
    registered: dict[str, Stamp]
    signature: str

    @classmethod
    def take(cls, folder: DataFolder) -> "SourceScan":
        folder.require()
        Lake(folder.lake).check_version()
        landed, registered = landing.scan(folder.landing), landing.scan(folder.registry, "registry/")
        inputs = (FORMAT_VERSION, METHOD_VERSION, landed, registered, landing.stamp(folder.sites_toml))
        return cls(folder, landed, registered, digests.of_value(inputs))

    def fresh_bytes(self) -> int:
        """About how much is to be read: the size of what has changed since the index was written."""
        indexed = landing.stamp(self.folder.lake / "index")[1]
        return sum(size for size, _, changed in self.landed.values() if changed > indexed)

    def settled(self) -> RunStatus | None:
        """How the last run ended, if it published all of exactly this input."""
        with suppress(OSError, msgspec.DecodeError):
            last = msgspec.json.decode((self.folder.lake / "settled.json").read_bytes(), type=_Settled)
            is_current = last.signature == self.signature and (last.until is None or clock.now() < last.until)
            if is_current and self.folder.warehouse.exists():
                return last.standing
        return None

    def settle(self, standing: RunStatus, until: int | None) -> None:
        atomic.write(
            self.folder.lake / "settled.json", msgspec.json.encode(_Settled(self.signature, until, standing))
        )

    def unsettle(self) -> None:
        (self.folder.lake / "settled.json").unlink(missing_ok=True)
