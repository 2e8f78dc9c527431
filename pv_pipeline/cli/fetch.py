"""`fetch pvdaq`: a public PVDAQ system, from its bucket into `landing/`."""

import re
from argparse import Namespace
from pathlib import Path

from tqdm import tqdm

from pv_pipeline.base import text
from pv_pipeline.base.errors import StepError, UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.cli.bucket import Bucket, Item

_AGAIN = "Run it again to fetch what is missing."


def _covers(path: str, year: int | None, system: str) -> bool:
    """A file whose name has no year may hold any."""
    dated = re.sub(rf"(^|/|system_){system}_", "_", path)
    years = [int(found) for found in re.findall(r"(?<!\d)((?:19|20)\d\d)(?:\d{4})?(?!\d)", dated)]
    return year is None or not years or min(years) <= year <= max(years)


def _find(bucket: Bucket, system: str, year: int | None, kind: str | None) -> tuple[list[Item], list[Item]]:
    """The data files, and those that describe them."""
    prize = f"pvdaq/2023-solar-data-prize/{system}_OEDI/"
    if data := list(bucket.list(prize + "data/")):
        wanted = [
            item
            for item in data
            if not kind or re.search(rf"(?i)(?<![a-z]){re.escape(kind)}(?![a-z])", item.path)
        ]
        return [item for item in wanted if _covers(item.path, year, system)], list(
            bucket.list(prize + "metadata/")
        )
    metrics = list(bucket.list("pvdaq/parquet/metrics/", f"metrics__system_{system}__"))
    described = metrics + list(bucket.list("pvdaq/csv/system_metadata/", f"{system}_system_metadata"))
    # The newest dated index has the time zones.
    described += sorted(bucket.list("pvdaq/csv/", "systems"), key=lambda item: re.sub(r"\D", "", item.path))[
        -1:
    ]
    # Both layouts hold the same samples. The long one is smaller, but means nothing without its metrics.
    for layout in [kind] if kind else ["parquet", "csv"] if metrics else ["csv", "parquet"]:
        folder = f"pvdaq/{layout}/pvdata/system_id={system}/"
        data = list(bucket.list(folder, f"year={year}/")) if year else []
        # A system with daily totals alone has a file for each year, and may have no folder for it.
        if data := data or [item for item in bucket.list(folder) if _covers(item.path, year, system)]:
            break
    return data, described


def _absent(items: list[Item], home: Path) -> list[Item]:
    return [
        item
        for item in items
        if not (home / item.path).is_file() or (home / item.path).stat().st_size != item.size
    ]


def fetch(folder: DataFolder, options: Namespace) -> None:
    if not re.fullmatch(r"[0-9]+(_5_min)?", options.system):
        raise UsageError(
            f'"{options.system}" is not a PVDAQ system. Give its number, such as 2107 or 7333_5_min.'
        )
    bucket, home = Bucket(options.source), folder.landing / options.system
    try:
        data, described = _find(bucket, options.system, options.year, options.kind)
    except bucket.errors as error:
        raise StepError(f"{options.source} cannot be read: {error}. {_AGAIN}") from None
    if not data:
        raise UsageError(
            f"{options.source} has no such files for system {options.system}. Check the number, "
            "--year and --kind."
        )
    absent = _absent(items := described + data, home)
    size = sum(item.size for item in absent)
    print(
        f"{text.count(len(absent), 'file')} to download, {tqdm.format_sizeof(size, 'B')}; "
        f"{len(items) - len(absent):,} already there.",
        flush=True,
    )
    with tqdm(total=size, unit="B", unit_scale=True, disable=not absent) as progress:
        cause = bucket.download(absent, home, progress)
    if cause:
        missing = text.count(len(_absent(absent, home)), "file")
        raise StepError(f"{missing} could not be fetched from {options.source} ({cause}). {_AGAIN}")
    print(f"They are in {home}. PVDAQ's data is under CC BY 4.0: credit NREL. Next: pv-pipeline run")
