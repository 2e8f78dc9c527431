"""A look at the data folder that opens no data file, and the quick answer to "is anything new?"."""

from dataclasses import dataclass

import msgspec

from pv_pipeline.base import atomic, clock, digests, source_code
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.storage import landing, state
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.landing import Stamp

_MARKER = "up_to_date.json"


class RunStatus(msgspec.Struct):
    """What is wrong with the data folder. It is said on every run until it is mended."""

    warnings: list[str] = []
    errors: list[str] = []


class _Marker(msgspec.Struct):
    """Left by a run that published, and told Dagster of, everything that the folder holds."""

    signature: str
    until: int | None  # when a file is due to be read again
    contents: str  # of the warehouse
    warehouse: Stamp
    status: RunStatus


@dataclass(frozen=True)
class SourceScan:
    """The size and times of every input file, and one `signature` of those and of the code."""

    folder: DataFolder
    landed: dict[str, Stamp]  # relative to landing/
    registered: dict[str, Stamp]  # relative to the data folder, as are the next
    models: dict[str, Stamp]
    signature: str
    saved: Stamp  # of the state, just before the scan

    @classmethod
    def take(cls, folder: DataFolder) -> "SourceScan":
        folder.require()
        Lake(folder.lake).check_version()
        saved = landing.stamp(folder.lake / state.FILE)
        found = (
            landing.scan(folder.landing),
            landing.scan(folder.registry, "registry/"),
            landing.scan(folder.models, "models/"),
        )
        others = landing.stamp(folder.sites_toml), landing.scan(folder.dialects)
        return cls(folder, *found, digests.of_value((source_code.package_digest(), found, others)), saved)

    def current(self) -> "SourceScan":
        """Scan again if a run has been at work since."""
        return self if self.saved == landing.stamp(self.folder.lake / state.FILE) else self.take(self.folder)

    def fresh_bytes(self) -> int:
        """Estimate how much is to be read: the size of what has changed since the state was saved."""
        return sum(size for size, _, changed in self.landed.values() if changed > self.saved[1])

    def up_to_date(self) -> RunStatus | None:
        """Give how the last run ended, if it published all of exactly this input and that is still whole."""
        try:
            last = msgspec.json.decode((self.folder.lake / _MARKER).read_bytes(), type=_Marker)
        except (OSError, msgspec.DecodeError):
            return None
        if last.signature != self.signature or (last.until is not None and clock.now() >= last.until):
            return None
        if last.warehouse != landing.stamp(self.folder.warehouse):  # an analyst wrote to it, or it was harmed
            from pv_pipeline.storage import recovery

            if recovery.published_contents(self.folder) != last.contents:
                return None
        return last.status

    def mark_up_to_date(self, status: RunStatus, contents: str, until: int | None) -> None:
        marker = _Marker(self.signature, until, contents, landing.stamp(self.folder.warehouse), status)
        atomic.write(self.folder.lake / _MARKER, msgspec.json.encode(marker))

    def mark_outdated(self) -> None:
        (self.folder.lake / _MARKER).unlink(missing_ok=True)
