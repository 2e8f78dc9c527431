"""Peers: devices or sensors of one kind, which are judged against each other.

Values are (device, ..., window), and comparable: power per kW, irradiance, current or an angle. NaN is
unknown.
"""

import numpy as np

from pv_pipeline.base.arrays import Array, count, first_known, highest, is_known, median, only
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.signals.day_centre import centre_hours, day_centre


def peer_median(values: Array, groups: Array | None = None, *, min_peers: int = 1) -> Array:
    """Give each device the median of its group, itself included, where `min_peers` of them are known.

    `groups` is (device, ...), as from `shape_groups`. By default all are one group. The result has the shape
    of `values`.
    """
    return _by_group(values, groups, min_peers, better_of_two=False)


def peer_reference(values: Array, groups: Array | None = None) -> Array:
    """Give each device what a sound peer shows: the median of three or more, or the higher of two."""
    return _by_group(values, groups, min_peers=2, better_of_two=True)


def _by_group(values: Array, groups: Array | None, min_peers: int, better_of_two: bool) -> Array:
    def of_group(members: Array) -> Array:
        known, typical = count(is_known(members), axis=0), median(members)
        if better_of_two:
            typical = np.where(known == 2, highest(members, axis=0), typical)
        return only(typical, known >= min_peers)

    if groups is None or not groups.any():
        return np.broadcast_to(of_group(values), values.shape)
    reference = np.full(values.shape, np.nan)
    for group in np.unique(groups):
        is_member = (groups == group)[..., None]
        reference = np.where(is_member, of_group(only(values, is_member)), reference)
    return reference


def shape_groups(
    values: Array,
    *,
    min_apart_hours: float = 0.4,
    min_lead_ratio: float = 1.1,
    min_lead_hours: float = 1.5,
    min_fraction_of_peak: float = 0.15,
) -> Array:
    """Number the devices by their daily shape, so that an east face is not compared with a west one.

    `values` is (device, day, window), and the result is (device, day). The devices are parted at the widest
    gap between the centres of their days, if that is `min_apart_hours`, and then each side again. A fault
    also moves a day's centre. So each side must lead the other by `min_lead_ratio` for `min_lead_hours`, in
    windows above `min_fraction_of_peak`.
    """
    groups = np.zeros(values.shape[:2], int)
    if len(values) < 2:
        return groups
    hours_from_midday = (np.arange(values.shape[-1]) - values.shape[-1] / 2) / WINDOWS_PER_HOUR

    def centres(own: Array) -> Array:
        return centre_hours(day_centre(first_known(own, median(own)), hours_from_midday))

    def parts(own: Array, devices: Array) -> list[Array]:
        """Part some of one day's devices."""
        hours = centres(own[devices])
        order = np.argsort(hours)  # NaN sorts last
        gaps = np.nan_to_num(np.diff(hours[order]))
        if gaps.max(initial=0) < min_apart_hours:
            return [devices]
        early, late = np.split(devices[order], [gaps.argmax() + 1])
        first, second = median(own[early]), median(own[late])
        is_lit = np.fmax(first, second) > min_fraction_of_peak * highest(own[devices].ravel())
        is_compared = is_lit & (np.minimum(first, second) > 0)
        leads = count(is_compared & (np.array([first, second]) > min_lead_ratio * np.array([second, first])))
        if leads.min() < min_lead_hours * WINDOWS_PER_HOUR:
            return [devices]
        return parts(own, early) + parts(own, late)

    widest_gap = highest(np.diff(np.sort(centres(values), axis=0), axis=0), axis=0)
    for day in np.flatnonzero(widest_gap >= min_apart_hours):
        for number, devices in enumerate(parts(values[:, day], np.arange(len(values)))):
            groups[devices, day] = number
    return groups
