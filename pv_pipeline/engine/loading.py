"""Keeping the index in step with `landing/`: each new or changed file is read once."""

from collections.abc import Callable, Iterator
from functools import partial

from pv_pipeline.base import clock, digests
from pv_pipeline.base.errors import FileError
from pv_pipeline.config import claims
from pv_pipeline.config.channels import ChannelRule
from pv_pipeline.config.configuration import Configuration
from pv_pipeline.engine.workers import WORTH_A_POOL, Workers
from pv_pipeline.ingest import containers, landed
from pv_pipeline.ingest.landed import Context, Request, Result
from pv_pipeline.ingest.result import ArchiveSettings, DeviceClaims
from pv_pipeline.ingest.scan import SourceScan
from pv_pipeline.storage import landing
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.landing import Stamp
from pv_pipeline.storage.state import FileRecord, Index

_COST_OF_A_FILE = 4096  # in bytes of data
_ATTEMPTS = 3


class ReaderSettings:
    """What each reader is told. A file is read again when what its readers were told changes."""

    def __init__(self, config: Configuration) -> None:
        self._config = config
        self._archives: dict[tuple[str | None, tuple[int, ...], str], tuple[ArchiveSettings, str]] = {}
        claiming = {site_id: site for site_id, site in config.sites.items() if site.devices}
        self.fleet = DeviceClaims(
            {i: site.devices for i, site in claiming.items()}, {i: site.zone for i, site in claiming.items()}
        )
        self.equipment_zones = {uuid: pump.zone for uuid, pump in config.heat_pumps.items()}
        self._digests = {
            "telemetry": digests.of_value(self.fleet),
            "line_protocol": digests.of_value(self.equipment_zones),
        }

    def archive(self, path: str) -> tuple[ArchiveSettings, str]:
        config, site_id, unclaimed = self._config, None, ""
        try:
            site_id = claims.site_of_file(path, config.sites)
        except FileError as error:
            unclaimed = str(error)
        known = site_id or ""
        key = (site_id, tuple(map(id, config.sources(known, path))), unclaimed)
        if key not in self._archives:
            rules = config.rules(known, path)
            ignoring = {name: ChannelRule(ignore=rule.ignore) for name, rule in rules.items()}
            ignoring = ignoring if any(rule.ignore for rule in rules.values()) else {}
            settings = ArchiveSettings(
                site_id, config.site(known).zone, config.dialect(known, path), ignoring, unclaimed
            )
            self._archives[key] = settings, digests.of_value(settings)
        return self._archives[key]

    def digest(self, path: str, readers: tuple[str, ...]) -> str:
        return " ".join(self._digests.get(reader) or self.archive(path)[1] for reader in readers)


class Ingest:
    def __init__(
        self,
        survey: SourceScan,
        config: Configuration,
        index: Index,
        workers: Workers,
        progress: Callable[[], None],
    ) -> None:
        self._survey, self._index, self._workers, self._progress = survey, index, workers, progress
        self._settings = ReaderSettings(config)
        self._context = Context(
            survey.folder.landing,
            Lake(survey.folder.lake),
            self._settings.fleet,
            self._settings.equipment_zones,
        )
        self._described = {outcome.path for outcome in config.outcomes}
        self.read: list[str] = []
        self.still_changing: list[str] = []

    def run(self) -> None:
        files = self._index.files
        present = {path: stamp for path, stamp in self._survey.landed.items() if path not in self._described}
        for path in files.keys() - present.keys():
            del files[path]
        requests = [request for path, stamp in present.items() if (request := self._request(path, stamp))]
        for _ in range(_ATTEMPTS):
            moved = [path for result in self._results(requests) for path in self._accept(result)]
            requests = [Request(path, self._stamp(path), self._settings.archive(path)[0]) for path in moved]
        self.still_changing = [request.path for request in requests]
        self._index.files = dict(sorted(files.items()))
        used = {chunk.header for record in files.values() for chunk in record.chunks}
        self._index.headers = {key: header for key, header in self._index.headers.items() if key in used}

    def _stamp(self, path: str) -> Stamp:
        return landing.stamp(self._context.landing / path)

    def _request(self, path: str, stamp: Stamp) -> Request | None:
        old, unchanged_if = self._index.files.get(path), ""
        if old and old.settings == self._settings.digest(path, old.readers) and not _is_due(old):
            if old.stamp == stamp:
                return None
            # A telemetry file's time of change is data: it stands in for `time_processing`.
            unchanged_if = "" if "telemetry" in old.readers and old.stamp[1] != stamp[1] else old.digest
        return Request(path, stamp, self._settings.archive(path)[0], unchanged_if)

    def _results(self, requests: list[Request]) -> Iterator[tuple[Result, dict[str, Request]]]:
        batches: list[list[Request]] = []
        total = filled = 0
        for request in requests:
            cost = request.stamp[0] + _COST_OF_A_FILE
            if not batches or filled + cost > containers.BLOCK:
                batches.append([])
                filled = 0
            batches[-1].append(request)
            total, filled = total + cost, filled + cost
        by_path, large = {request.path: request for request in requests}, []
        tasks = [partial(landed.read_batch, self._context, batch) for batch in batches]
        for result in self._workers.map(tasks, "reading files", total > WORTH_A_POOL):
            large += result.large
            yield result, by_path
        ranges = [
            partial(landed.read_range, self._context, file.request.path, file.large[0], span)
            for file in large
            if file.large
            for span in file.large[1]
        ]
        parts = self._workers.map(ranges, "reading large files", total > WORTH_A_POOL)
        for file in large:
            own = [next(parts) for _ in (file.large[1] if file.large else ())]
            yield landed.finish_large(self._context, file, own), by_path

    def _accept(self, answer: tuple[Result, dict[str, Request]]) -> list[str]:
        """Note a result in the index.

        Gives the files that changed while they were read, which keep their past.
        """
        result, requests = answer
        moved = [path for path in result.on_disk if self._stamp(path) != requests[path].stamp]
        self._index.headers |= result.headers
        for path, record in result.records.items():
            if path in moved:
                continue
            if record is None:
                self._index.files[path].stamp = requests[path].stamp
            else:
                record.settings = self._settings.digest(path, record.readers)
                self._index.files[path] = record
                self.read.append(path)
        self._progress()
        return moved


def _is_due(record: FileRecord) -> bool:
    return record.retry_at is not None and record.retry_at <= clock.now()
