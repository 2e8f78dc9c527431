"""One turn at a data folder: read what is new, build the days that it changes, publish."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from duckdb import DuckDBPyConnection
from filelock import FileLock, Timeout

from pv_pipeline.base import clock, digests, text
from pv_pipeline.base.errors import StepError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.config import configuration, keys
from pv_pipeline.config.configuration import Configuration
from pv_pipeline.engine import listings, notices, publish, steps
from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.engine.loading import Ingest
from pv_pipeline.engine.planner import Planner
from pv_pipeline.engine.publish import Published
from pv_pipeline.engine.steps import STEPS, Step
from pv_pipeline.engine.workers import Workers
from pv_pipeline.ingest.scan import METHOD_VERSION, RunStatus, SourceScan
from pv_pipeline.storage import generations
from pv_pipeline.storage import state as index
from pv_pipeline.storage.lake import Damaged, Lake
from pv_pipeline.storage.state import WHOLE, Built
from pv_pipeline.tables.quality import REJECTS

T = TypeVar("T")
_DAYS_WORTH_A_POOL = 20
_SAVE_EVERY_S = 20
_OPEN: ContextVar["Pipeline | None"] = ContextVar("pipeline", default=None)


def _load(folder: DataFolder) -> tuple[SourceScan, Configuration]:
    """Raises `UsageError` for a folder that must not be touched."""
    survey = SourceScan.take(folder)
    generations.check_version(folder)
    keys.load(folder)
    return survey, configuration.load(folder, survey.landed, survey.registered)


@contextmanager
def open_pipeline(folder: DataFolder, workers: Workers, say: Callable[[str], None]) -> Iterator["Pipeline"]:
    """Runs take turns: this waits for the folder's lock."""
    with closing(workers):
        loaded, lock = _load(folder), FileLock(folder.root / ".lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            say("Another run is at work on this data folder; waiting for it.")
            lock.acquire()
            loaded = _load(folder)
        token = _OPEN.set(pipeline := Pipeline(*loaded, workers))
        try:
            yield pipeline
        finally:
            _OPEN.reset(token)
            workers.rest()
            lock.release()


def already_open() -> "Pipeline | None":
    """The turn that an enclosing caller holds, so that the runs it launches share it."""
    return _OPEN.get()


class Pipeline:
    def __init__(self, survey: SourceScan, known: Configuration, workers: Workers) -> None:
        self.survey, self.config, self.workers = survey, known, workers
        self.folder, self.lake = survey.folder, Lake(survey.folder.lake)
        self.index = index.load(self.lake, METHOD_VERSION)
        self.files_read: set[str] = set()
        self.failures: dict[tuple[str, str], str] = {}  # by step and day
        self.standing: RunStatus | None = None  # once published
        self._planner: Planner | None = None
        self._still_changing: list[str] = []
        self._touched: set[str] = set()
        self._reload = False
        self._saved = time.monotonic()

    def force(self, first: str, last: str) -> None:
        """Forget what is known of a range of days, so that it is read and built again."""
        for record in self.index.files.values():
            if not record.chunks or any(first <= chunk.day <= last for chunk in record.chunks):
                record.retry_at = 0
        for days in self.index.built.values():
            for day, built in days.items():
                if first <= day <= last:
                    days[day] = Built("", built.files, built.rows)
        self._planner, self._reload = None, True

    def read(self) -> Planner:
        if self._planner is None:
            self.survey.unsettle()
            ingest = Ingest(self.survey, self.config, self.index, self.workers, self._save_now_and_then)
            ingest.run()
            self.files_read.update(ingest.read)
            self._still_changing = ingest.still_changing
            self._planner = Planner(Inventory(self.config, self.index), self.index)
            self._save()
        return self._planner

    def built(self, step: Step) -> dict[str, Built]:
        return self.index.built.setdefault(step.name, {})

    def rows(self, table: str) -> int:
        return sum(built.rows.get(table, 0) for step in STEPS.values() for built in self.built(step).values())

    def include(self, days: Collection[str]) -> None:
        """Have these days finished when this turn publishes."""
        self._touched.update(days)

    def stale(self) -> dict[str, set[str]]:
        """By step, the days whose result would change, or has to go."""
        planner, stale = self.read(), dict[str, set[str]]()
        for step in STEPS.values():
            days, built = step.days(planner), self.built(step)
            behind = {
                clock.shift_day(day, -shift)
                for name, shifts in step.needs.items()
                for shift in shifts
                for day in stale[name]
            }
            stale[step.name] = (set(built) ^ days) | (behind & days)
            stale[step.name] |= {
                d
                for d in days - stale[step.name]
                if built[d].fingerprint != digests.of_value(step.plan(planner, d))
            }
        return stale

    def build(self, step: Step, days: Collection[str]) -> None:
        """Bring days up to date in the lake, after whatever they need.

        A day that fails is noted in `failures`.
        """
        self.include(days)
        self._healing(partial(self._build, step, set(days)))

    def _build(self, step: Step, days: set[str]) -> None:
        planner, built = self.read(), self.built(step)
        for day in days - (with_input := step.days(planner)):
            built.pop(day, None)
        days = days & with_input
        for name, shifts in step.needs.items():
            self._build(STEPS[name], {clock.shift_day(day, shift) for day in days for shift in shifts})
        todo = []
        for day in sorted(days):
            needed = (
                (name, clock.shift_day(day, shift)) for name, shifts in step.needs.items() for shift in shifts
            )
            if not any(key in self.failures for key in ((step.name, day), *needed)):
                job = step.plan(planner, day)
                if (fingerprint := digests.of_value(job)) != built.get(day, Built()).fingerprint:
                    todo.append((day, fingerprint, partial(steps.run, step.build, self.lake, day, job)))
        results = self.workers.map([task for *_, task in todo], step.name, len(todo) >= _DAYS_WORTH_A_POOL)
        for (day, fingerprint, _), result in zip(todo, results, strict=True):
            if isinstance(result, str):
                self.failures[step.name, day] = result
            else:
                result.fingerprint, built[day] = fingerprint, result
            self._save_now_and_then()
        if todo:
            self._save()

    def publish(self, db: DuckDBPyConnection) -> Published:
        """Finish the days that this turn touched, and publish every day on which all steps agree."""
        return self._healing(partial(self._publish, db))

    def _publish(self, db: DuckDBPyConnection) -> Published:
        stale = self.stale()
        if (
            not self.index.ready and self.folder.warehouse.exists()
        ):  # the lake was lost: publish no less than before
            self._touched.update(*stale.values())
        if any(days & self._touched for days in stale.values()):
            for step in STEPS.values():
                self._build(step, stale[step.name] & self._touched)
            stale = self.stale()
        self.workers.rest()
        unfinished = set().union(*stale.values())
        ready = {day: results for day, results in self.index.ready.items() if day in unfinished}
        for step in STEPS.values():
            for day, built in self.built(step).items():
                if day not in unfinished:
                    ready.setdefault(day, []).append(built)
        self.index.ready = dict(sorted(ready.items()))

        inventory, files = self.read().inventory, listings.all_files(self.config, self.index)
        warnings = notices.warnings(inventory, self.index, files)
        listed = listings.build(self.lake, inventory, files, warnings)
        everything = [*(built for results in self.index.ready.values() for built in results), listed]
        rejects = listings.rejects(
            self.lake, self.config, self.index, everything, self.index.built.get("rejects", {}).get(WHOLE)
        )
        listed.files.pop(REJECTS.name, None)
        self.index.built |= {"listings": {WHOLE: listed}, "rejects": {WHOLE: rejects}}
        self._save()
        done = publish.publish(self.folder, db, {**self.index.ready, WHOLE: [listed, rejects]}, self._reload)
        self.lake.clear(keep=set(self.index.lake_files()))

        changing = [
            f"{path} kept changing while it was read, and is left for the next run"
            for path in self._still_changing
        ]
        self.standing = RunStatus(
            [*map(str, warnings), *done.warnings, *changing], notices.file_errors(files) + self.step_errors()
        )
        if not (unfinished or changing):
            retries = [record.retry_at for record in self.index.files.values() if record.retry_at is not None]
            self.survey.settle(self.standing, min(retries, default=None))
        return done

    def step_errors(self) -> list[str]:
        days: dict[tuple[str, str], list[str]] = {}
        for (step, day), cause in self.failures.items():
            days.setdefault((step, cause), []).append(day)
        return [
            f"step {step} failed on {text.some(on)}, which stays as it was: {cause}"
            for (step, cause), on in days.items()
        ]

    def _healing(self, action: Callable[[], T]) -> T:
        """On the first damaged lake file, look for all of them, forget what made them, and try again."""
        for _ in range(3):
            try:
                return action()
            except Damaged:
                self._forget({name for name in set(self.index.lake_files()) if not self.lake.is_sound(name)})
        raise StepError(f"files in {self.lake.root} are damaged as soon as they are written. Check the disk.")

    def _forget(self, damaged: set[str]) -> None:
        for record in self.index.files.values():
            if record.rejects in damaged or any(chunk.name in damaged for chunk in record.chunks):
                record.retry_at = 0
        for days in self.index.built.values():
            for day in [day for day, built in days.items() if damaged.intersection(built.files.values())]:
                days[day] = Built()
        self._touched.update(
            day
            for day, results in self.index.ready.items()
            if any(damaged.intersection(b.files.values()) for b in results)
        )
        self._planner = None

    def _save(self) -> None:
        index.save(self.lake, self.index)
        self._saved = time.monotonic()

    def _save_now_and_then(self) -> None:
        if time.monotonic() - self._saved > _SAVE_EVERY_S:
            self._save()
