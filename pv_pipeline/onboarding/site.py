"""Works out one site's lines, step by step, asking where the data cannot settle one."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pv_pipeline.base.errors import Ambiguous, FileError
from pv_pipeline.engine.preview import Preview, Sampler
from pv_pipeline.ingest import formats
from pv_pipeline.ingest.files import containers
from pv_pipeline.ingest.files.prefix import Prefix
from pv_pipeline.ingest.reader_settings import ReaderSettings
from pv_pipeline.onboarding import channels, clocks, rivals
from pv_pipeline.onboarding.draft import Line, Question
from pv_pipeline.registry.configuration import Configuration

Ask = Callable[[Question], list[Line]]
"""Gives the lines that answer a question, or none to leave it open."""

_MOST_KWH_PER_KW = 12  # in a day; a month has more
_LEAST_PEAK, _MOST_PEAK = 0.01, 1.5  # of the capacity


@dataclass
class Findings:
    """The lines that are settled, and the blanks of those that are not."""

    lines: list[Line] = field(default_factory=list)
    blanks: list[Line] = field(default_factory=list)

    def take(self, found: Iterable[Line | Question], ask: Ask | None) -> None:
        for one in list(found):
            if isinstance(one, Line):
                self.lines.append(one)
            elif answer := ask(one) if ask else None:
                self.lines += answer
            else:
                self.blanks.append(one.blank)


@dataclass(frozen=True)
class SiteSurvey:
    """`configured` gives all settings with more lines for this site."""

    site_id: str
    paths: list[str]
    sampler: Sampler
    configured: Callable[[list[Line]], Configuration]

    def preview(self, lines: list[Line]) -> Preview:
        return Preview(self.sampler, self.configured(lines), self.site_id, self.paths)

    def run(self, given: list[Line], timezone: str | None, ask: Ask | None) -> Findings:
        found = Findings(list(given))
        site = self.configured(given).site(self.site_id)
        if site.timezone is None:
            blank = Line("timezone", "?", "in which zone is the site, such as America/Denver?")
            found.take([Line("timezone", timezone, "from --timezone") if timezone else Question(blank)], ask)
        if not any(era.dc_capacity_kw for era in site.eras().values()):
            found.take([Question(Line("dc_capacity_kw", "?", "how many kW of modules does it have?"))], ask)
        asked = set()
        while doubt := next((one for one in self._doubts(found.lines) if one.key not in asked), None):
            asked.add(doubt.key)
            found.take([self._of_doubt(doubt, found.lines)], ask)
        return self._columns(found, ask)

    def _columns(self, found: Findings, ask: Ask | None) -> Findings:
        found.take(
            clocks.settle(self.preview(found.lines), lambda more: self.preview(found.lines + more)), ask
        )
        for step in (channels.settle, rivals.settle):
            found.take(step(self.preview(found.lines)), ask)
        return found

    def _doubts(self, lines: list[Line]) -> Iterator[Ambiguous]:
        """Open each file that failed, for the setting that it asks for."""
        preview = self.preview(lines)
        settings = ReaderSettings(preview.config)
        for path in (path for path, record in preview.files.items() if record.unusable):
            file = self.sampler.root / path
            with contextlib.suppress(FileError, OSError):
                for member in containers.members(Prefix(file, file.stat().st_size), path):
                    try:
                        formats.detect(
                            member, path, formats.family_of(member, path), settings.archive(path)[0], {}
                        )
                    except Ambiguous as doubt:
                        yield doubt
                    except (FileError, formats.NotData):
                        continue

    def _of_doubt(self, doubt: Ambiguous, lines: list[Line]) -> Line | Question:
        """Read the files in each way, and keep the only one in which they make sense."""
        if doubt.key == "columns":
            return Line(doubt.key, doubt.choices[0], "it has no header; rename these as you like")
        if doubt.key == "date_order" and re.search(r'"\d+\.\d+\.\d+"', str(doubt)):
            return Line(doubt.key, "dmy", "dates with dots have the day first")
        tried = [
            Line(doubt.key, choice, "only so does its energy fit the capacity") for choice in doubt.choices
        ]
        fitting = [
            line for line in tried if _fits(self.preview(self._columns(Findings([*lines, line]), None).lines))
        ]
        if len(fitting) == 1:
            return fitting[0]
        choices = {
            str(line.value) if len(tried) > 1 else "yes": [line._replace(evidence="as you said")]
            for line in tried
        }
        return Question(Line(doubt.key, "?", str(doubt)), choices)


def _fits(preview: Preview) -> bool:
    """Tell whether a site's files give figures that its capacity allows, with no dates to come."""
    capacity = preview.site.settings.dc_capacity_kw
    if not capacity or any(record.retry_at for record in preview.files.values()):
        return False
    days = np.array([day.ac_energy_kwh for day in preview.days if day.has_data]) / capacity
    months = np.array([day.month_kwh for day in preview.days if not day.has_data]) / capacity
    peaks = np.array([day.peak_ac_kw for day in preview.days]) / capacity
    if len(months):
        return bool(not np.isnan(months).all() and np.nanmax(months) > _MOST_KWH_PER_KW)
    if 2 * np.count_nonzero(days > 0) < max(len(days), 1):
        return False
    best = np.nanmax(days) / _MOST_KWH_PER_KW if np.isnan(peaks).all() else np.nanmax(peaks)
    return bool(_LEAST_PEAK <= best <= _MOST_PEAK and np.nanmax(days) <= _MOST_KWH_PER_KW)
