"""Availability by time: the share of the daylight in which the inverters produced."""

from typing import NamedTuple

from pv_pipeline.base.arrays import Array, Mask, count, ratio
from pv_pipeline.transform.metrics.inverter_group import InverterGroup


class Availability(NamedTuple):
    """Counts of windows, as (inverter, day)."""

    producing_windows: Array
    daylight_windows: Array

    @property
    def of_inverters(self) -> Array:
        return ratio(self.producing_windows, self.daylight_windows)

    @property
    def of_site(self) -> Array:
        return ratio(self.producing_windows.sum(axis=0), self.daylight_windows.sum(axis=0))


def availability(group: InverterGroup, proven_off: Mask) -> Availability:
    """Count the daylight windows in which an inverter reported, or the meter has `proven_off`."""
    is_counted = (group.reported | proven_off) & group.daylight
    return Availability(count(is_counted & group.producing), count(is_counted))
