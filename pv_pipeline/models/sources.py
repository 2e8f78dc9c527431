"""What the registry and quality tables are made from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from pv_pipeline.base import text
from pv_pipeline.base.digests import Hashed
from pv_pipeline.channels.channel import Channel
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.storage.state import FileRecord


class DatedWarning(NamedTuple):
    """A warning, with the first and last day of each period to which it applies, if it is about days."""

    message: str
    periods: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        days = text.some([" to ".join(dict.fromkeys(period)) for period in self.periods], 3)
        return f"{self.message} ({days})" if self.periods else self.message


@dataclass(frozen=True)
class Sources:
    """The data folder as a whole, after its files are read and its days are built."""

    config: Configuration
    site_ids: list[str]  # of the sites that have data
    files: dict[str, FileRecord]  # landed files and files of settings, by path
    channels: Callable[[], dict[str, list[Channel]]]  # by site, as its history shows them to be
    warnings: Callable[[], list[DatedWarning]]
    lacks: Callable[[], list[DatedWarning]]  # listed with the warnings, but not printed
    rejects: Callable[[], Hashed[Iterator[pl.DataFrame]]]
