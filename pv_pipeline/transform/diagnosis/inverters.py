"""A site's inverters side by side. A site that has none is judged as one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pv_pipeline.base.arrays import median, ratio, total
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform import sun
from pv_pipeline.transform.performance.figures import Conditions
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay

DAYLIGHT_W_M2 = 50
DAYLIGHT_DEGREES = 10
PRODUCING = 0.01
"""Of capacity."""


@dataclass
class InverterGroup:
    names: list[str | None]
    kw: np.ndarray  # one row an inverter
    flags: np.ndarray
    capacity: np.ndarray  # a column; where the site's is unknown, the day's highest power stands in
    is_expected: np.ndarray  # a column: its silence means something
    irradiance: np.ndarray  # without stale sensors
    elevation: np.ndarray | None
    expected_share: np.ndarray  # of capacity, from the irradiance

    @classmethod
    def of(cls, site: SiteDay, power: SitePower, now: Conditions) -> "InverterGroup":
        has_inverters = site.system.has_inverter_ac
        parts = power.inverter_ac if has_inverters else [power.ac]
        names: list[str | None] = [*power.inverters] if has_inverters else [None]
        kw, flags = np.array([part.kw for part in parts]), np.array([part.flags for part in parts])
        sizes = (
            list(site.system.inverters.value.values())
            if has_inverters
            else [site.system.location.dc_capacity_kw]
        )
        highest = np.fmax.reduce(kw, axis=None)
        unseen = set(site.system.unseen_inverters)
        # A steady sensor beside steady power is a steady sky, not a stale sensor.
        steady = (flags & np.uint8(Flag.STALE | Flag.CLIPPED) > 0).all(axis=0)
        irradiance = np.where(steady, now.poa, median(site.fresh(site.rows("poa"))))
        return cls(
            names,
            np.where(flags & np.uint8(Flag.SPREAD) > 0, np.nan, kw),
            flags,
            np.array([size if all(sizes) else highest if highest > 0 else 1.0 for size in sizes], float)[
                :, None
            ],
            np.array(
                [
                    name not in unseen and not part.is_doubtful and site.system.has_ac
                    for name, part in zip(names, parts, strict=True)
                ]
            )[:, None],
            irradiance,
            sun.elevation(site.system.location, site.grid),
            np.maximum(irradiance, 0) / 1000 * np.nan_to_num(now.heat_factor, nan=1.0),
        )

    @cached_property
    def per_kw(self) -> np.ndarray:
        return self.kw / self.capacity

    @cached_property
    def reported(self) -> np.ndarray:
        return ~np.isnan(self.kw)

    @cached_property
    def producing(self) -> np.ndarray:
        return self.per_kw > PRODUCING

    @cached_property
    def healthy(self) -> np.ndarray:
        """The median power per kW of those that produce."""
        return median(np.where(self.producing, self.per_kw, np.nan))

    @cached_property
    def daylight(self) -> np.ndarray:
        by_sun = (
            np.zeros(len(self.irradiance), bool)
            if self.elevation is None
            else self.elevation > DAYLIGHT_DEGREES
        )
        return np.where(np.isnan(self.irradiance), by_sun, self.irradiance >= DAYLIGHT_W_M2)

    @cached_property
    def due(self) -> np.ndarray:
        """Windows in which a sound inverter surely produces: its peers do, or none does in daylight."""
        return np.where(np.isnan(self.healthy), self.daylight, self.healthy > 4 * PRODUCING)

    def peer_ratio(self) -> np.ndarray:
        positive = np.where(self.reported.sum(axis=0) > 1, np.maximum(self.per_kw, 0), np.nan)
        return ratio(total(positive, axis=1), total(median(positive) + 0 * positive, axis=1))

    def would_make_kw(self, row: int) -> np.ndarray:
        """From its healthy peers, scaled as it stood to them while it ran."""
        beside = self.producing[row] & (self.producing.sum(axis=0) > 1) & self.due
        scale = self.per_kw[row, beside].sum() / self.healthy[beside].sum() if beside.sum() >= 12 else 1.0
        return self.healthy * self.capacity[row] * np.clip(scale, 0.5, 2)
