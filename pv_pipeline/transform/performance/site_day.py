"""One site's day of rollups, as a matrix with a row for each channel."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.digests import Hashed
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema import flows
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.rollup.day import RolledDay
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import PVSystem


@dataclass
class SiteDay:
    """Each matrix has a row for each of `channels` and a column for each window of `grid`.

    NaN is no value.
    """

    day: str
    system: PVSystem
    grid: Grid
    channels: list[Channel]  # those with a valid sample or a value
    mean: np.ndarray
    low: np.ndarray
    flags: np.ndarray
    samples: np.ndarray
    _: KW_ONLY
    out_of_range: Mapping[str, int] = field(default_factory=dict)  # samples, of the channels that lost any

    @classmethod
    def of(
        cls, day: str, system: PVSystem, names: list[str], rows: np.ndarray, rollup: Mapping[str, np.ndarray]
    ) -> "SiteDay":
        """Arrange columns of `rollup_5min`.

        `rows` says which of the channel `names` each value belongs to.
        """
        grid = Grid.of(day, system.location.zone)
        cells = rows * grid.size + (rollup["window_start"] - grid.start) // clock.WINDOW

        def matrix(column: str, empty: float) -> np.ndarray:
            result = np.full(len(names) * grid.size, empty, rollup[column].dtype)
            result[cells] = rollup[column]
            return result.reshape(len(names), grid.size)

        known = _by_name(tuple(system.columns))
        matrices = matrix("mean", np.nan), matrix("min", np.nan), matrix("flags", 0), matrix("samples", 0)
        return cls(day, system, grid, [known[name] for name in names], *matrices)

    @classmethod
    def of_rolled(cls, day: str, system: PVSystem, rolled: RolledDay) -> "SiteDay":
        """Take a day's windows as they were made, and not from the lake."""
        found, known = rolled.windows, _by_name(tuple(system.columns))
        rows = np.flatnonzero((rolled.samples > 0) | ~np.isnan(found.mean).all(axis=1))
        matrices = (matrix[rows] for matrix in (found.mean, found.low, found.flags, found.samples))
        lost = dict(zip(rolled.names, rolled.out_of_range.tolist(), strict=True))
        site = cls(day, system, rolled.grid, [known[rolled.names[row]] for row in rows], *matrices)
        return replace(site, out_of_range=lost)

    @classmethod
    def of_totals(cls, day: str, system: PVSystem, kwh: Mapping[str, float]) -> "SiteDay":
        """Arrange whole periods' energies, by channel, as one window that holds them.

        With no night to show what it is, a channel of vague name is not generation.
        """
        start, known = Grid.of(day, system.location.zone).start, _by_name(tuple(system.columns))
        if any(known[name].generates and not np.isnan(value) for name, value in kwh.items()):
            # What gave no energy, such as a counter's first row, does not hold up what did.
            unitless = {
                name for name in kwh if "energy" in known[name].quantity and not known[name].conversion
            }
            kwh = {name: value for name, value in kwh.items() if not np.isnan(value) or name in unitless}
        channels = [
            replace(c, flow=flows.OTHER) if c.unless and c.generates else c
            for c in map(known.__getitem__, kwh)
        ]
        mean = np.array(list(kwh.values()), float)[:, None] * clock.WINDOWS_PER_HOUR
        none = np.zeros(mean.shape, np.uint8)
        return cls(day, system, Grid(start, start + clock.WINDOW), channels, mean, mean, none, none)

    @property
    def is_one_window(self) -> bool:
        return self.grid.size == 1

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
        """List the rows that measure any of these quantities."""
        return [row for quantity in quantities for row in self._by_quantity.get(quantity, ())]

    def by_device(self, rows: Iterable[int]) -> dict[str, list[int]]:
        """Group rows by their channel's device."""
        devices: dict[str, list[int]] = {}
        for row in rows:
            devices.setdefault(self.channels[row].device or "", []).append(row)
        return devices

    def has(self, flag: Flag, rows: list[int] | int) -> np.ndarray:
        """Tell which windows of these rows have a flag."""
        return self.flags[rows] & np.uint8(flag) > 0

    def fresh(self, rows: list[int]) -> np.ndarray:
        """Give the means of these rows, with NaN for those that are stale."""
        return np.where(self.has(Flag.STALE, rows), np.nan, self.mean[rows])

    def blank(self) -> np.ndarray:
        """Give a series with no value in any window."""
        return np.full(self.grid.size, np.nan)


@lru_cache(maxsize=16)
def _by_name(maps: tuple[Hashed[list[Channel | None]], ...]) -> dict[str, Channel]:
    """One file with no unit makes a channel's unit unknown for the day."""
    channels = [channel for one in maps for channel in one.value if channel]
    return {c.name: c for c in channels} | {c.name: c for c in channels if not c.conversion}
