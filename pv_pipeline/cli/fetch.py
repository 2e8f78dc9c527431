"""`fetch pvdaq`: a public PVDAQ system, from its bucket into `landing/`."""

import re
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from tqdm import tqdm

from pv_pipeline.base import atomic, text
from pv_pipeline.base.errors import StepError, UsageError, import_extra
from pv_pipeline.base.folder import DataFolder

BUCKET = "oedi-data-lake"
_AT_ONCE = 8


class Item(NamedTuple):
    key: str
    size: int
    path: str  # below the system's folder


class Bucket:
    def __init__(self, source: str) -> None:
        boto3, botocore = import_extra("boto3", "fetch"), import_extra("botocore", "fetch")
        url = urlsplit(source)
        if url.scheme not in ("s3", "http", "https") or not url.netloc:
            raise UsageError(f'--source "{source}" should be s3://BUCKET or http(s)://HOST/BUCKET.')
        self.name = url.netloc if url.scheme == "s3" else url.path.strip("/").partition("/")[0] or BUCKET
        config = botocore.config.Config(
            signature_version=botocore.UNSIGNED, connect_timeout=10, retries={"max_attempts": 2}
        )
        endpoint = None if url.scheme == "s3" else f"{url.scheme}://{url.netloc}"
        self.client: Any = boto3.client("s3", endpoint_url=endpoint, region_name="us-west-2", config=config)
        self.errors = (botocore.exceptions.BotoCoreError, botocore.exceptions.ClientError)

    def list(self, prefix: str, starting: str = "") -> Iterator[Item]:
        for page in self.client.get_paginator("list_objects_v2").paginate(
            Bucket=self.name, Prefix=prefix + starting
        ):
            for entry in page.get("Contents", ()):
                path = entry["Key"].removeprefix(prefix)
                if re.search(r"(^|[/\\])\.\.([/\\]|$)|^[/\\]|:", path):
                    raise StepError(
                        f'the bucket lists "{entry["Key"]}", whose path leaves its folder. '
                        "Nothing was fetched."
                    )
                if path and not path.endswith("/"):
                    yield Item(entry["Key"], entry["Size"], path)

    def download(self, item: Item, target: Path, progress: tqdm) -> None:
        with atomic.replacing(target) as temporary, temporary.open("wb") as file:
            for chunk in self.client.get_object(Bucket=self.name, Key=item.key)["Body"].iter_chunks(1 << 20):
                progress.update(file.write(chunk))


def _covers(path: str, year: int | None, system: str) -> bool:
    """A file whose name has no year may hold any."""
    years = [
        int(found)
        for found in re.findall(r"(?<!\d)((?:19|20)\d\d)(?:\d{4})?(?!\d)", path.removeprefix(system))
    ]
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
    # Both layouts hold the same samples. The long one is smaller, but means nothing without its metrics.
    for layout in [kind] if kind else ["parquet", "csv"] if metrics else ["csv", "parquet"]:
        if data := list(
            bucket.list(f"pvdaq/{layout}/pvdata/system_id={system}/", f"year={year}/" if year else "")
        ):
            break
    return data, described


def fetch(folder: DataFolder, options: Namespace) -> None:
    if not re.fullmatch(r"[0-9]+(_5_min)?", options.system):
        raise UsageError(
            f'"{options.system}" is not a PVDAQ system. Give its number, such as 2107 or 7333_5_min.'
        )
    bucket, home = Bucket(options.source), folder.landing / options.system
    try:
        data, described = _find(bucket, options.system, options.year, options.kind)
        if not data:
            raise UsageError(
                f"{options.source} has no such files for system {options.system}. Check the number, "
                "--year and --kind."
            )
        items = described + data
        absent = [
            item
            for item in items
            if not (home / item.path).is_file() or (home / item.path).stat().st_size != item.size
        ]
        size = sum(item.size for item in absent)
        print(
            f"{text.count(len(absent), 'file')} to download, {tqdm.format_sizeof(size, 'B')}; "
            f"{len(items) - len(absent):,} already there.",
            flush=True,
        )
        with (
            tqdm(total=size, unit="B", unit_scale=True, disable=not absent) as progress,
            ThreadPoolExecutor(_AT_ONCE) as pool,
        ):
            list(pool.map(lambda item: bucket.download(item, home / item.path, progress), absent))
    except bucket.errors as error:
        raise StepError(
            f"{options.source} cannot be read: {error}. Run it again to fetch what is missing."
        ) from None
    print(f"They are in {home}. PVDAQ's data is under CC BY 4.0: credit NREL. Next: pv-pipeline run")
