"""A telemetry site's flows must balance: PV + grid - load is the battery's net."""

import itertools
from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import (
    Array,
    Mask,
    count,
    highest,
    is_known,
    lowest,
    mean,
    median,
    only,
    ratio,
    sum_where,
    total,
)
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.validate.device_flows import DeviceFlows


class Balance(NamedTuple):
    """The site's PV and its battery's net in kW, as (day, window), with each counted once.

    The rest is (day,).
    """

    pv_kw: Array
    battery_kw: Array
    is_balanced: Mask
    mended_by: Array  # the assumption under which alone the day balances, or ""
    runs_backwards: Mask  # it does not balance, and the battery runs against what is left for it
    swings_too_far: Mask  # or swings far more than that


def balance(
    flows: DeviceFlows,
    *,
    max_imbalance: float = 0.12,
    min_imbalance_to_mend: float = 0.25,
    min_hours: float = 6,
) -> Balance:
    """Find, for each day, the way of counting the devices that balances. With an unmetered load, none does.

    The imbalance is a share of all that flows, and conversion alone loses a little. A day is mended only if
    it misses by `min_imbalance_to_mend` as it is. Of ways that fit about as well, the first is taken.
    """
    outside_kw = np.nan_to_num(total(flows.grid, axis=0)) - total(flows.load, axis=0)
    pv_ways, battery_ways = _ways_to_count_pv(flows), _ways_to_count_batteries(flows)
    pv_kw, battery_kw = pv_ways[""], battery_ways[""]
    known = is_known(pv_kw + battery_kw + outside_kw)
    throughput = sum_where(abs(outside_kw) + abs(pv_kw), known)
    is_judged = count(known) >= min_hours * WINDOWS_PER_HOUR

    ways = list(itertools.product(pv_ways, battery_ways))
    left_over = [
        sum_where(abs(pv_ways[pv] + outside_kw - battery_ways[battery]), known) for pv, battery in ways
    ]
    imbalance = ratio(np.array(left_over), throughput)
    best = (imbalance <= lowest(imbalance, axis=0) + max_imbalance / 10).argmax(axis=0)
    best_fits = imbalance[best, np.arange(len(best))] <= max_imbalance
    is_mended = is_judged & best_fits & (imbalance[0] > min_imbalance_to_mend)
    is_balanced = is_mended | (is_judged & (imbalance[0] <= max_imbalance))

    runs_backwards, swings_too_far = _out_of_step(only(pv_kw + outside_kw, known), only(battery_kw, known))
    mended_by = np.full(len(best), "", object)
    for way in np.unique(best[is_mended]):
        days, (pv, battery) = is_mended & (best == way), ways[way]
        pv_kw = np.where(days[:, None], pv_ways[pv], pv_kw)
        battery_kw = np.where(days[:, None], battery_ways[battery], battery_kw)
        mended_by[days] = " and ".join(filter(None, ways[way]))
    fails = is_judged & ~is_balanced
    return Balance(pv_kw, battery_kw, is_balanced, mended_by, fails & runs_backwards, fails & swings_too_far)


def _ways_to_count_pv(flows: DeviceFlows) -> dict[str, Array]:
    ways = {"": total(flows.pv, axis=0)}
    if flows.is_inverter.any() and not flows.is_inverter.all():
        ways["an inverter reports its DC input as PV"] = total(flows.pv[~flows.is_inverter], axis=0)
    if len(flows.pv) > 1:
        ways["several devices report the same PV"] = highest(flows.pv, axis=0)
    return ways


def _ways_to_count_batteries(flows: DeviceFlows, *, max_devices_tried: int = 8) -> dict[str, Array]:
    summed_kw = total(flows.battery, axis=0)
    ways = {"": summed_kw, "the battery's sign is reversed": -summed_kw}
    if len(flows.battery) > 1:
        ways["several devices report the same battery"] = median(flows.battery)
        for number, own_kw in enumerate(flows.battery[:max_devices_tried], 1):
            assumption = f"the battery's sign is reversed on device {number}, in order of id"
            ways[assumption] = summed_kw - 2 * own_kw
    return ways


def _out_of_step(
    surplus_kw: Array,
    battery_kw: Array,
    *,
    min_correlation: float = 0.8,
    slopes: tuple[float, float] = (-0.3, 1.5),
) -> tuple[Mask, Mask]:
    """Mark the days on which the battery follows the surplus closely, with a slope below `slopes`, and above.

    An unmetered load shifts the battery's net, but it still rises and falls with what is left for it.
    """
    surplus, battery = (kw - mean(kw)[:, None] for kw in (surplus_kw, battery_kw))
    covariance, variance = mean(surplus * battery), mean(surplus**2)
    is_correlated = ratio(covariance**2, variance * mean(battery**2)) > min_correlation**2
    slope = ratio(covariance, variance)
    return is_correlated & (slope <= slopes[0]), is_correlated & (slope >= slopes[1])
