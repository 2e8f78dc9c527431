"""What the registry and quality tables are made from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from pv_pipeline.base.digests import Hashed
from pv_pipeline.base.notices import Notice
from pv_pipeline.channels.channel import Channel
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.storage.state import FileRecord


@dataclass(frozen=True)
class Sources:
    """The data folder as a whole, after its files are read and its days are built."""

    config: Configuration
    site_ids: list[str]  # of the sites that have data
    files: dict[str, FileRecord]  # landed files and files of settings, by path
    channels: Callable[[], dict[str, list[Channel]]]  # by site, as its history shows them to be
    notices: Callable[[], list[Notice]]  # one for each period
    rejects: Callable[[], Hashed[Iterator[pl.DataFrame]]]
