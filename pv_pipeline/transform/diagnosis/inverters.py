"""A site's inverters side by side, as the checks compare them. A site that has none is judged as one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pv_pipeline.base.arrays import first_known, median, ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform import sun
from pv_pipeline.transform.diagnosis import shapes
from pv_pipeline.transform.diagnosis.light import Light
from pv_pipeline.transform.performance.figures import Conditions
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay

PRODUCING = 0.01
"""An inverter produces when its power is above this share of its capacity."""

SURELY_PRODUCING = 0.04
"""When its peers are above this share of their capacity, a sound inverter has started too."""

WHOLE_SAMPLE = 0.97
"""A sample beside a stop that has less than this share of the expected power holds a part of the stop."""

LEVELLED = np.uint8(Flag.STALE | Flag.CLIPPED)
"""These flags mark power that does not follow the light."""

_FEWEST_TO_SCALE = WINDOWS_PER_HOUR  # windows beside its peers that show how an inverter stands to them
_SCALE_LIMITS = (0.5, 2)
_OF_THE_USUAL = 0.5  # peak, which is rounded up; so that a dead day's standby is not taken for the size


@dataclass
class InverterGroup:
    """One day of a site's inverters. Matrices have a row for each inverter and a column for each window."""

    names: list[str | None]  # [None] if the one row is the whole site
    kw: np.ndarray  # AC power, without energy that was spread over a gap
    flags: np.ndarray
    capacity: np.ndarray  # a column of DC kW; if any is unknown, the day's highest power stands in for all
    is_expected: np.ndarray  # whether the inverter should have a value, so that its silence matters
    irradiance: np.ndarray  # POA in W/m², without stale sensors
    elevation: np.ndarray | None  # the sun's, in degrees; None without a position or with a wrong clock
    light: Light
    expected_share: np.ndarray  # of capacity, from the light that was seen and the module temperature
    step: int  # windows for which a sample lasts

    @classmethod
    def of(cls, site: SiteDay, power: SitePower, now: Conditions) -> "InverterGroup":
        """Gather the site's inverters, or its own AC power if no inverter has reported any yet."""
        system = site.system
        names: list[str | None]
        if system.has_inverter_ac:
            names, parts, sizes = [*power.inverters], power.inverter_ac, [*system.inverters.value.values()]
        else:
            names, parts, sizes = [None], [power.ac], [system.location.dc_capacity_kw]
        kw, flags = np.array([part.kw for part in parts]), np.array([part.flags for part in parts])
        if not all(sizes):
            highest = np.fmax.reduce(kw, axis=None)
            highest = np.fmax(highest, _OF_THE_USUAL * (system.median_peak_kw or 0) / len(sizes))
            sizes = [highest if highest > 0 else 1.0] * len(sizes)
        unseen = set(system.unseen_inverters)
        is_expected = [
            system.has_ac and name not in unseen and not part.is_doubtful
            for name, part in zip(names, parts, strict=True)
        ]
        # A steady sensor beside steady power is a steady sky, not a stale sensor.
        irradiance = np.where((flags & LEVELLED).all(axis=0), now.poa, median(site.fresh(site.rows("poa"))))
        spread = flags & np.uint8(Flag.SPREAD) > 0
        is_coarse = (spread & (kw == 0)).any(axis=1, keepdims=True)  # a counter that reports, but says little
        light, rows = Light.of(site, irradiance, power.ac.kw), list(power.ac.rows)
        held = np.count_nonzero(~np.isnan(site.mean[rows])) / (np.count_nonzero(site.samples[rows]) or np.inf)
        return cls(
            names,
            np.where(spread, np.nan, kw),
            flags,
            np.array(sizes, float)[:, None],
            np.array(is_expected)[:, None] & ~(spread & is_coarse),
            irradiance,
            sun.elevation(system.location, site.grid),
            light,
            light.seen * first_known(now.heat_factor, 1.0),
            min(max(round(held), 1), WINDOWS_PER_HOUR),
        )

    @property
    def is_whole_site(self) -> bool:
        """This is true if the one row is the site's AC power and not an inverter's."""
        return self.names == [None]

    @cached_property
    def per_kw(self) -> np.ndarray:
        """This is each inverter's power as a share of its capacity."""
        return self.kw / self.capacity

    @cached_property
    def reported(self) -> np.ndarray:
        """This marks the windows in which each inverter's power is known."""
        return ~np.isnan(self.kw)

    @cached_property
    def producing(self) -> np.ndarray:
        """This marks the windows in which each inverter is above `PRODUCING`."""
        return self.per_kw > PRODUCING

    @cached_property
    def edges(self) -> np.ndarray:
        """This marks the samples beside a stop, whose mean may hold a part of it."""
        is_bright = (np.fmax.reduce(self.per_kw) > SURELY_PRODUCING) | self.daylight
        off = self.reported & ~self.producing & is_bright
        if not off.any():
            return off
        count = np.cumsum(np.pad(off, ((0, 0), (self.step + 1, self.step))), axis=1)
        is_beside = (count[:, 2 * self.step + 1 :] > count[:, : -2 * self.step - 1]) & self.producing
        others = median(np.where(self.producing & ~is_beside, self.per_kw, np.nan))
        return is_beside & ~(self.per_kw > WHOLE_SAMPLE * others)

    @cached_property
    def steady(self) -> np.ndarray:
        """This is the power per kW of those that produce throughout a window, and else NaN."""
        return np.where(self.producing & ~self.edges, self.per_kw, np.nan)

    @cached_property
    def healthy(self) -> np.ndarray:
        """This is the median power per kW of those that produce, or NaN in a window where none does."""
        return median(self.steady)

    @cached_property
    def daylight(self) -> np.ndarray:
        """This marks the windows with light enough to produce: by the sensors, else by the sun."""
        by_sun = False if self.elevation is None else self.elevation > sun.DAYLIGHT_DEGREES
        return np.where(np.isnan(self.irradiance), by_sun, self.irradiance >= sun.DAYLIGHT_W_M2)

    @cached_property
    def due(self) -> np.ndarray:
        """This marks the windows in which a sound inverter surely produces: by its peers, else by light."""
        return np.where(np.isnan(self.healthy), self.daylight, self.healthy > SURELY_PRODUCING)

    @cached_property
    def alike(self) -> list[np.ndarray]:
        """These are the rows, grouped by their daily shape."""
        return shapes.alike(self.steady)

    def covered(self, power: SitePower) -> np.ndarray:
        """Give the share of the capacity that each window's AC power covers, so that a gap is no loss."""
        if self.is_whole_site:
            return power.share
        return np.where(power.share < 1, (self.reported * self.capacity).sum(axis=0) / self.capacity.sum(), 1)

    def peer_ratio(self) -> np.ndarray:
        """Return each inverter's energy per kW over its peers' median, where it and one of them reported."""
        found = np.full(len(self.names), np.nan)
        for rows in self.alike:
            positive = np.where(self.reported[rows].sum(axis=0) > 1, np.maximum(self.per_kw[rows], 0), np.nan)
            typical = np.where(np.isnan(positive), np.nan, median(positive))
            found[rows] = ratio(total(positive, axis=1), total(typical, axis=1))
        return found

    def would_make_kw(self, row: int) -> np.ndarray:
        """Estimate an inverter's power from its healthy peers, scaled as it stood to them while it ran."""
        rows = next(rows for rows in self.alike if row in rows)
        peers = self.healthy if len(self.alike) == 1 else first_known(median(self.steady[rows]), self.healthy)
        beside = ~np.isnan(self.steady[row]) & (self.producing.sum(axis=0) > 1) & self.due
        scale = 1.0
        if beside.sum() >= _FEWEST_TO_SCALE:
            scale = self.per_kw[row, beside].sum() / peers[beside].sum()
        return peers * self.capacity[row] * np.clip(scale, *_SCALE_LIMITS)
