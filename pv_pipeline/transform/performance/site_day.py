"""One site's day of rollups, as a matrix with a row for each channel."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from pv_pipeline.base import clock
from pv_pipeline.config.channels import Channel
from pv_pipeline.marts.jobs import PVSystem
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.rollup.windows import Grid


@dataclass
class SiteDay:
    day: str
    system: PVSystem
    grid: Grid
    channels: list[Channel]  # those with a valid sample or a value
    mean: np.ndarray
    low: np.ndarray
    flags: np.ndarray
    samples: np.ndarray

    @classmethod
    def load(cls, day: str, system: PVSystem, rollup: pl.DataFrame, counts: pl.DataFrame) -> "SiteDay":
        grid = Grid.of(day, system.location.zone)
        known = {c.name: c for columns in system.columns for c in columns.value if c}
        known |= {c.name: c for columns in system.columns for c in columns.value if c and not c.conversion}
        names = counts.filter((pl.col("samples") > 0) | (pl.col("completeness") > 0))["channel"].to_list()
        rows = {name: row for row, name in enumerate(names)}
        runs = rollup["channel"].rle().struct.unnest()
        row = np.repeat(np.array([rows[name] for name in runs["value"]], np.int64), runs["len"].to_numpy())
        window = (rollup["window_start"].cast(pl.Int64).to_numpy() - grid.start) // clock.WINDOW

        def matrix(column: str, empty: float) -> np.ndarray:
            values = rollup[column].to_numpy()
            result = np.full((len(names), grid.size), empty, values.dtype)
            result[row, window] = values
            return result

        channels = [known[name] for name in names]
        return cls(
            day,
            system,
            grid,
            channels,
            matrix("mean", np.nan),
            matrix("min", np.nan),
            matrix("flags", 0),
            matrix("samples", 0),
        )

    @property
    def site_id(self) -> str:
        return self.system.location.site_id

    @cached_property
    def _by_quantity(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, channel in enumerate(self.channels):
            rows.setdefault(channel.quantity, []).append(row)
        return rows

    def rows(self, *quantities: str) -> list[int]:
        return [row for quantity in quantities for row in self._by_quantity.get(quantity, ())]

    def by_device(self, rows: Iterable[int]) -> dict[str, list[int]]:
        devices: dict[str, list[int]] = {}
        for row in rows:
            devices.setdefault(self.channels[row].device or "", []).append(row)
        return devices

    def has(self, flag: Flag, rows: list[int] | int) -> np.ndarray:
        return self.flags[rows] & np.uint8(flag) > 0

    def fresh(self, rows: list[int]) -> np.ndarray:
        """The means that are not stale."""
        return np.where(self.has(Flag.STALE, rows), np.nan, self.mean[rows])

    def blank(self) -> np.ndarray:
        return np.full(self.grid.size, np.nan)
