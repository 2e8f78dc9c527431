"""`init`: writes what `sites.toml` lacks, and shows each site's first days."""

import glob
import math
import os
import re
import sys
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

from pv_pipeline.base import atomic, text
from pv_pipeline.base.errors import UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.cli import first_days
from pv_pipeline.engine.preview import Sampler
from pv_pipeline.models.otherm import relational
from pv_pipeline.onboarding import files
from pv_pipeline.onboarding.draft import Draft, Line, Question
from pv_pipeline.onboarding.site import SiteSurvey
from pv_pipeline.registry import configuration
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.settings import sites_toml
from pv_pipeline.storage import landing
from pv_pipeline.storage.lake import Lake

_LOOSE_SITE = "site"


def _say(line: str = "") -> None:
    print(text.printable(line), flush=True)


def init(folder: DataFolder, options: Namespace) -> int:
    try:
        timezone = options.timezone and sites_toml.check_zone(options.timezone)
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    before = (
        sites_toml.read_text(folder.sites_toml, "sites.toml") if os.path.lexists(folder.sites_toml) else ""
    )
    own, draft = sites_toml.parse(before), Draft(before)
    if not os.path.lexists(folder.landing):
        folder.landing.mkdir(parents=True)
    landed, registered = landing.scan(folder.landing), landing.scan(folder.registry, "registry/")
    load = partial(configuration.load, folder, registered=registered, otherm_tables=relational.TABLES)
    config = load(landed, draft=own)
    described = [outcome.path for outcome in config.outcomes if outcome.path in landed]

    def configured(site_id: str, lines: list[Line]) -> Configuration:
        return load(
            [*described, *by_site.get(site_id, [])], draft=own | {site_id: draft.site(site_id, lines)}
        )

    by_site, surveyed = files.by_site(landed, config), 0
    with tempfile.TemporaryDirectory() as scratch:
        sampler = Sampler(folder.landing, Lake(Path(scratch)))
        given = _claim_loose(by_site, config, sampler)
        for site_id, paths in by_site.items():
            survey = SiteSurvey(site_id, files.sample(paths, landed), sampler, partial(configured, site_id))
            records = survey.preview(given.get(site_id, [])).files.values()
            if any(record.site_id or (record.unusable and not record.readers) for record in records):
                _survey(survey, draft, given.get(site_id, []), timezone)
                surveyed += 1
    if draft.source != before:
        _save(folder.sites_toml, draft.source)
        _say(f"Wrote {folder.sites_toml}. Hold these days against your portal, and then `pv-pipeline run`.")
    elif surveyed:
        _say(f"{folder.sites_toml} is unchanged.")
    else:
        _say(f"There are no archives yet. Put each site's files in {folder.landing}/<site>/.")
    return 0


def _claim_loose(
    by_site: dict[str, list[str]], config: Configuration, sampler: Sampler
) -> dict[str, list[Line]]:
    """Give the archives that lie directly in `landing/` to the only site, where there can be just one."""
    records = sampler.state(config, by_site.pop("", [])).files
    loose = [path for path, record in records.items() if record.unusable and "archive" in record.readers]
    site_id = next(iter(config.sites), _LOOSE_SITE)
    is_one_series = len({re.sub(r"\d+", "", path) for path in loose}) == 1
    if is_one_series and not by_site and len(config.sites) <= 1 and config.site(site_id).files is None:
        by_site[site_id] = loose
        globs = {f"*{Path(path).suffix}" if Path(path).suffix else glob.escape(path) for path in loose}
        return {
            site_id: [
                Line(
                    "files", [f"{site_id}/*", *sorted(globs)], "the files in landing/ are taken as one site's"
                )
            ]
        }
    for path in loose:
        _say(f"{path}: {records[path].message}")
    return {}


def _survey(survey: SiteSurvey, draft: Draft, given: list[Line], timezone: str | None) -> None:
    _say(f"Site {survey.site_id}")
    found = survey.run(given, timezone, _ask if sys.stdin and sys.stdin.isatty() else None)
    preview = survey.preview(found.lines)
    has_zone = preview.site.settings.timezone is not None  # without one, a section would stop every run
    for line in found.lines:
        _say(f"  {'Added' if has_zone else 'Found'}  {line}  # {line.evidence}")
    for line in found.blanks:
        _say(f"  Open   {text.toml_key(line.key)}: {line.evidence}")
    if not has_zone:
        _say("  Its lines stay comments until it has a time zone. Run init again with --timezone.")
    draft.add(survey.site_id, found.lines if has_zone else [])
    draft.leave_open(survey.site_id, found.blanks if has_zone else found.blanks + found.lines)
    for path, record in preview.files.items():
        if record.unusable:
            _say(f"  Failed {path}: {record.message}")
    print(*first_days.lines(preview), "", sep="\n")


def _ask(question: Question) -> list[Line]:
    """Ask until the answer can be used. No answer leaves the question open."""
    blank, choices = question.blank, {key.lower(): lines for key, lines in question.choices.items()}
    if blank.is_channel and not choices:
        return []
    listed = f" [{' / '.join(question.choices)}]" if choices else ""
    while True:
        try:
            answer = input(text.printable(f"  {blank.key}: {blank.evidence}{listed} ")).strip()
        except EOFError:
            return []
        if not answer or choices.get(answer.lower()):
            return choices.get(answer.lower(), [])
        try:
            if choices:
                raise ValueError(f"Give one of {', '.join(question.choices)}, or nothing.")
            value = _kilowatts(answer) if blank.key == "dc_capacity_kw" else sites_toml.check_zone(answer)
            return [Line(blank.key, value, "as you said")]
        except ValueError as error:
            _say(f"  {error}")


def _kilowatts(answer: str) -> float:
    number = answer.lower().removesuffix("p").removesuffix("kw").strip()
    if not number.replace(".", "", 1).isdecimal() or not 0 < float(number) < math.inf:
        raise ValueError("Give a number of kW, such as 9.6.")
    return float(number)


def _save(path: Path, source: str) -> None:
    """Keep the file's line ends and its permissions, and the link that it may be."""
    path = path.resolve()
    old = (path.read_bytes(), path.stat().st_mode) if path.exists() else None
    atomic.write(path, (source.replace("\n", "\r\n") if old and b"\r\n" in old[0] else source).encode())
    if old:
        path.chmod(old[1])
