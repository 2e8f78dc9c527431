"""A public S3 bucket: listing it, and downloading from it through boto3's transfer manager."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from tqdm import tqdm

from pv_pipeline.base.errors import StepError, UsageError, import_extra

BUCKET = "oedi-data-lake"
_AT_ONCE = 8
_ATTEMPTS = 10  # at each part of 8 MB whose body is cut
_MOST_FAILED_IN_A_ROW = 2 * _AT_ONCE  # then the line is taken to be down


class Item(NamedTuple):
    key: str
    size: int
    path: str  # below the listed folder
    etag: str | None = None


class Bucket:
    def __init__(self, source: str) -> None:
        boto3, botocore = import_extra("boto3", "fetch"), import_extra("botocore", "fetch")
        url = urlsplit(source)
        if url.scheme not in ("s3", "http", "https") or not url.netloc:
            raise UsageError(f'--source "{source}" should be s3://BUCKET or http(s)://HOST/BUCKET.')
        self.name = url.netloc if url.scheme == "s3" else url.path.strip("/").partition("/")[0] or BUCKET
        config = botocore.config.Config(
            signature_version=botocore.UNSIGNED,
            connect_timeout=10,
            read_timeout=30,
            retries={"mode": "standard", "max_attempts": 4},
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
                    yield Item(entry["Key"], entry["Size"], path, entry.get("ETag"))

    def download(self, items: Sequence[Item], home: Path, progress: tqdm) -> str | None:
        """Fetch all that can be had. Each file appears whole or not at all. Give the last failure's cause."""
        from boto3.s3.transfer import TransferConfig
        from s3transfer.exceptions import RetriesExceededError, S3DownloadFailedError
        from s3transfer.manager import TransferManager

        parts = {item: (home / item.path).with_name(f".{Path(item.path).name}.part") for item in items}
        wanted = set(parts.values())
        for left in home.rglob(".*.part.*"):  # by a fetch that was killed
            if left.with_suffix("") in wanted:
                left.unlink()
        config = TransferConfig(max_concurrency=_AT_ONCE, num_download_attempts=_ATTEMPTS)
        waiting, running, cause, failed = deque(items), deque[tuple[Item, Any]](), None, 0
        with TransferManager(self.client, config) as manager:
            while running or (waiting and failed < _MOST_FAILED_IN_A_ROW):
                while waiting and failed < _MOST_FAILED_IN_A_ROW and len(running) < 2 * _AT_ONCE:
                    parts[item := waiting.popleft()].parent.mkdir(parents=True, exist_ok=True)
                    watch = [_Watch(item, progress)]
                    running.append(
                        (item, manager.download(self.name, item.key, str(parts[item]), None, watch))
                    )
                item, future = running.popleft()
                try:
                    future.result()
                    parts[item].replace(home / item.path)
                    failed = 0
                except (*self.errors, RetriesExceededError, S3DownloadFailedError) as error:
                    cause, failed = f"{item.path}: {getattr(error, 'last_exception', error)}", failed + 1
        return cause


class _Watch(NamedTuple):
    """Tells the transfer manager what the listing said, which saves a request, and shows its progress."""

    item: Item
    progress: tqdm

    def on_queued(self, future: Any, **_: Any) -> None:
        future.meta.provide_transfer_size(self.item.size)
        future.meta.provide_object_etag(self.item.etag)

    def on_progress(self, bytes_transferred: int, **_: Any) -> None:
        self.progress.update(bytes_transferred)
