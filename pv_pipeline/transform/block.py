"""A block of a site's days, as arrays of (channel, day, window). The chain's steps all work on it."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, median
from pv_pipeline.base.notices import Notice
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.solar.position import Sun
from pv_pipeline.transform.system import PVSystem


@dataclass
class SiteBlock:
    """Days of one site that have the same settings, the same length and the same channels.

    The first four arrays are (channel, day, window), as in `rollup_5min`. NaN is no value. A *row* is an
    index into `channels`, and so into their first axis.
    """

    system: PVSystem
    sun: Sun
    channels: list[Channel]
    mean: Array
    low: Array
    flags: Array
    samples: Array
    out_of_range: Array  # samples left out by the rollup, as (channel, day)
    totals: dict[str, "SiteBlock"] = field(default_factory=dict)
    """The rows of archives that stand for a whole "day" or "month", as a block with one window a day."""

    @property
    def grid(self) -> Grid:
        return self.sun.grid

    @property
    def site_id(self) -> str:
        return self.system.location.site_id

    @cached_property
    def _rows_by_quantity(self) -> dict[str, list[int]]:
        return group_indices(channel.quantity for channel in self.channels)

    def rows(self, *quantities: str) -> list[int]:
        """List the rows that measure any of these quantities."""
        return [row for quantity in quantities for row in self._rows_by_quantity.get(quantity, ())]

    def generation_rows(self, *quantities: str) -> list[int]:
        """List the rows of AC generation that have a unit and are in use, of these quantities or of any."""
        return [
            row
            for row in sorted(self.rows(*quantities or AC_QUANTITIES))
            if self.channels[row].generates
            and self.channels[row].conversion
            and not self.channels[row].is_withheld
        ]

    def telemetry_rows(self, *names: str) -> list[int]:
        """List the rows of the telemetry channels `<device>.<name>`, or of all if no name is given."""
        return [
            row
            for row, channel in enumerate(self.channels)
            if channel.is_telemetry and (not names or channel.name.rpartition(".")[2] in names)
        ]

    def by_device(self, rows: Iterable[int]) -> dict[str, list[int]]:
        """Group rows by their channel's device."""
        devices: dict[str, list[int]] = {}
        for row in rows:
            devices.setdefault(self.channels[row].device or "", []).append(row)
        return devices

    def median_of(self, quantity: str) -> Array:
        """Return the median of the sensors of a quantity, as (day, window)."""
        return median(self.mean[self.rows(quantity)])

    def blank(self) -> Array:
        """Return a (day, window) array with no values."""
        return np.full(self.grid.shape, np.nan)

    def every_day(self, value: Any) -> Array:
        """Return a (day,) array that holds `value` throughout."""
        return np.full(len(self.grid.days), value)

    def notices(self, code: str, days: Mask, subject: str = "", **values: Any) -> list[Notice]:
        """Make a notice about this site for each of the marked `days`."""
        return [
            Notice.of(code, self.site_id, subject, self.grid.days[day], **values)
            for day in np.flatnonzero(days)
        ]

    def notices_on(self, days: Mask, notices: Iterable[Notice]) -> list[Notice]:
        """Keep the notices that are about the marked `days`."""
        wanted = {self.grid.days[day] for day in np.flatnonzero(days)}
        return [notice for notice in notices if notice.first_date in wanted]

    def select(self, days: Sequence[int], rows: Sequence[int] | None = None) -> "SiteBlock":
        """Return the block of some of these days and rows, each given in rising order."""
        rows = range(len(self.channels)) if rows is None else rows
        if (len(rows), len(days)) == self.out_of_range.shape:
            return self
        cells = np.ix_(np.array(rows, int), np.array(days))
        return replace(
            self,
            sun=Sun(self.system.location, self.grid.select(days)),
            channels=[self.channels[row] for row in rows],
            mean=self.mean[cells],
            low=self.low[cells],
            flags=self.flags[cells],
            samples=self.samples[cells],
            out_of_range=self.out_of_range[cells],
            totals={period: block.select(days) for period, block in self.totals.items()},
        )


def has_flag(flags: Array, flag: Flag) -> Mask:
    """Mark the windows that have any of the bits of `flag`."""
    return flags & np.uint8(flag) > 0


def group_indices(keys: Iterable[Hashable]) -> dict[Any, list[int]]:
    """List the places at which each key stands."""
    groups = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return dict(groups)


def alike_days(marked: Mask) -> Iterator[tuple[list[int], list[int]]]:
    """Group the days of a (channel, day) mask by the rows that it marks. Yield those days and rows."""
    for days in group_indices(column.tobytes() for column in marked.T).values():
        yield days, np.flatnonzero(marked[:, days[0]]).tolist()
