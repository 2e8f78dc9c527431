"""An energy counter becomes power, through dropouts, resets and new meters.

Readings are in kWh. Times and steps are integers of microseconds, as in `base.clock`.
"""

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, Mask, at, count, first_index, is_known, last_index, previous_known
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.units import QUANTITIES
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup import intervals
from pv_pipeline.transform.rollup.intervals import Intervals
from pv_pipeline.transform.rollup.windows import GAP_STEPS, Windows
from pv_pipeline.transform.signals.runs import dilate

CONTEXT_DAYS = 7
"""A day sees this many days on each side, so that all days agree on a gap that they share."""

LONGEST_GAP = 6 * clock.DAY
"""The energy of a longer gap between two readings is left out, not spread."""

LONGEST_STANDSTILL = 3 * clock.HOUR
"""A counter that stands still for longer has made nothing in the time before that."""


def is_like_counter(
    since_midnight: Array,
    kwh: Array,
    max_interval_kwh: Array,
    *,
    min_rises: int = 3,
    morning_hours: tuple[float, float] = (11, 14.5),
    max_morning_start: float = 0.8,
) -> Mask:
    """Mark the days of energy per row that only rise, as a counter does. `kwh` is (series, sample).

    Energy per row also rises through a morning. That is a day whose first and last rows come before the two
    `morning_hours`, which starts under `max_morning_start` of its last value, and whose last value is no more
    than one interval can hold.
    """
    changes = kwh - previous_known(kwh)
    only_rises = ~(changes < 0).any(axis=-1) & (count(changes > 0) >= min_rises)
    first, last = first_index(is_known(kwh)), last_index(is_known(kwh))
    hours = since_midnight / clock.HOUR
    is_morning = (hours[first] < morning_hours[0]) & (hours[last] < morning_hours[1])
    is_morning &= (at(kwh, first) <= max_morning_start * at(kwh, last)) & (at(kwh, last) <= max_interval_kwh)
    return only_rises & ~is_morning


def falls_gradually(values: Array, *, margin: float = 0.02) -> bool:
    """Tell whether values fall as no counter does: by over `margin` of a reading, and not to nearly 0."""
    before, after = values[:-1], values[1:]
    return bool(((after < (1 - margin) * before) & (after > margin * before)).any())


def often_falls(values: Array, *, min_falls: int = 4, min_share: float = 0.25) -> bool:
    """Tell whether a day's values fall too often for resets and dropouts: in `min_share` of their changes."""
    changes = np.diff(values[is_known(values)])
    return bool(count(changes < 0) >= max(min_falls, min_share * count(changes != 0)))


def to_power(
    times: Array, kwh: Array, step: int, limit_kw: float, grid: DayGrid, *, max_correction: float = 0.25
) -> tuple[Windows, int]:
    """Return the mean kW in the day's windows, and how many of its rises were not believable.

    The readings are those in and around the day, sorted and without NaN. `step` is the usual time between
    them, and `limit_kw` the most power that the site can have. A fall of up to `max_correction` of a reading
    is a correction, and a larger one is a reset.
    """
    if len(times) < 2:
        return Windows.empty((1, grid.size)), 0
    max_kw, max_after_reset_kw = _believable_kw(times, kwh, limit_kw)
    for choose in (_without_replays, _without_dropouts):
        keep = choose(times, kwh, max_kw)
        times, kwh = times[keep], kwh[keep]
    resolution_kwh = _coarse_resolution_kwh(times, kwh)
    keep = _without_standstills(times, kwh, max_kw, resolution_kwh)
    times, kwh = times[keep], kwh[keep]

    energy, lengths = np.diff(kwh), np.diff(times)
    is_gap = lengths > GAP_STEPS * step
    # Across a gap, a small fall may be a daily counter that has since counted up.
    energy[(energy < 0) & (energy >= -max_correction * kwh[:-1]) & ~is_gap] = 0
    is_reset = energy < 0
    energy[is_reset] = kwh[1:][is_reset]
    power = energy * clock.HOUR / lengths
    allowed_kw = np.where(is_reset, max_after_reset_kw, max_kw) * (1 + 1e-9)  # for rounding
    is_believable = (power >= 0) & (power <= allowed_kw)
    # Over a long gap, a reset may hide any amount of energy, and a new meter can pass for one.
    hides_energy = is_reset & is_gap & (energy > max_after_reset_kw * step / clock.HOUR)
    is_used = is_believable & (lengths <= LONGEST_GAP) & ~hides_energy

    is_one_count = np.isclose(energy, resolution_kwh) & (lengths <= LONGEST_STANDSTILL)
    spans = Intervals(times[:-1], times[1:], np.where(is_used, power, np.nan))
    rolled = intervals.to_windows(spans, grid, conserve=True, is_spread=is_gap & (energy > 0) & ~is_one_count)
    rolled.flags[0, _is_untimed(rolled.mean[0], resolution_kwh)] |= np.uint8(Flag.SPREAD)
    in_day = (times[:-1] >= grid.start) & (times[:-1] < grid.end)
    return rolled, int(count(in_day & ~is_believable & ~is_reset))


def _believable_kw(
    times: Array,
    kwh: Array,
    limit_kw: float,
    *,
    usual_quantile: float = 0.9,
    max_times_usual: float = 20,
    max_times_highest: float = 1.5,
    min_rises: int = 3,
) -> tuple[float, float]:
    """Return the most power that an ordinary rise may imply, and the most after a reset.

    The first is `max_times_usual` the usual power. The second is `max_times_highest` the highest believable
    power; more than that is a new meter's first reading.
    """
    rates = np.diff(kwh) * clock.HOUR / np.diff(times)
    before = np.maximum.accumulate(kwh)[:-1]
    rates = rates[(rates > 0) & ((kwh[:-1] > 0) | (before == 0))]
    if len(rates) == 0:
        has_capacity = limit_kw < QUANTITIES["ac_energy_total"].high
        return (limit_kw, limit_kw) if has_capacity else (0.0, 0.0)
    usual_kw = float(np.quantile(rates, usual_quantile, method="lower"))
    max_kw = min(limit_kw, max_times_usual * usual_kw) if len(rates) >= min_rises else limit_kw
    return max_kw, min(max_kw, max_times_highest * float(rates[rates <= max_kw].max(initial=0)))


def _is_too_steep(times: Array, kwh: Array, first: int, last: int, max_kw: float) -> bool:
    return bool((kwh[last] - kwh[first]) * clock.HOUR > max_kw * (times[last] - times[first]))


def _without_replays(times: Array, kwh: Array, max_kw: float, *, max_hours: float = 12) -> Mask:
    """Mark the readings to keep: all but a spike, or an old total, that is taken back within `max_hours`."""
    keep = np.ones(len(kwh), bool)
    for fall in (np.flatnonzero(np.diff(kwh) < 0) + 1).tolist():
        first = fall - 1
        while (
            first
            and kwh[first - 1] == kwh[first]
            and times[fall] - times[first - 1] <= max_hours * clock.HOUR
        ):
            first -= 1
        if first and keep[first - 1] and kwh[fall] >= kwh[first - 1]:
            keep[first:fall] = not _is_too_steep(times, kwh, first - 1, first, max_kw)
    return keep


def _without_dropouts(times: Array, kwh: Array, max_kw: float) -> Mask:
    """Mark the readings to keep: all but the falls from which the counter comes back."""
    keep, resume = np.ones(len(kwh), bool), 0
    for fall in (np.flatnonzero(np.diff(kwh) < 0) + 1).tolist():
        last = fall - 1
        if fall <= resume:
            continue
        horizon = np.searchsorted(times, times[last] + LONGEST_GAP, "right")
        back = np.flatnonzero(kwh[fall:horizon] >= kwh[last])
        if len(back) == 0:
            continue
        resume = fall + back[0]
        # A daily counter also regains yesterday's level, but by counting its way up.
        stood_still = (
            kwh[fall:resume].max() <= kwh[fall] and times[resume] - times[last] <= LONGEST_STANDSTILL
        )
        was_still_low = 2 * kwh[resume - 1] < kwh[fall] + kwh[last]
        jumped = was_still_low and _is_too_steep(times, kwh, resume - 1, resume, max_kw)
        if (stood_still or jumped) and not _is_too_steep(times, kwh, last, resume, max_kw):
            keep[fall:resume] = False
        else:
            resume = fall
    return keep


def _coarse_resolution_kwh(times: Array, kwh: Array, *, min_standstills_a_day: int = 2) -> float:
    """Return the kWh in which a counter counts, if it often stands still for want of a whole one.

    Else NaN.
    """
    rises = np.diff(kwh)
    least = rises[rises > 0].min(initial=np.inf)
    after_standstill = np.isclose(rises, least) & np.append(False, rises[:-1] == 0)
    days = len(np.unique(times[1:][rises > 0] // clock.DAY))
    return float(least) if days and count(after_standstill) >= min_standstills_a_day * days else np.nan


def _is_untimed(kw: Array, resolution_kwh: float, *, min_counts: int = 20) -> Mask:
    """Mark the windows of which a coarse counter says too little.

    Those are a whole day with under `min_counts` of its steps, and otherwise the standstills beside a rise.
    """
    if np.isnan(resolution_kwh):
        return np.zeros(len(kw), bool)
    if 0 < np.nansum(kw) / clock.WINDOWS_PER_HOUR < min_counts * resolution_kwh:
        return is_known(kw)
    return (kw == 0) & dilate(kw > 0, LONGEST_STANDSTILL // clock.WINDOW)


def _without_standstills(times: Array, kwh: Array, max_kw: float, resolution_kwh: float) -> Mask:
    """Mark the readings to keep, so that a steep or coarse rise is spread over the standstill before it.

    A counter that counts whole kWh, or that stuck, made that energy while it seemed to stand still.
    """
    keep = np.ones(len(kwh), bool)
    rises = np.diff(kwh)
    is_one_count = np.isclose(rises, resolution_kwh) & np.append(False, rises[:-1] == 0)
    for last in np.flatnonzero((rises * clock.HOUR > max_kw * np.diff(times)) | is_one_count).tolist():
        first = last
        while (
            first and kwh[first - 1] == kwh[last] and times[last + 1] - times[first - 1] <= LONGEST_STANDSTILL
        ):
            first -= 1
        if not _is_too_steep(times, kwh, first, last + 1, max_kw):
            keep[first + 1 : last + 1] = False
    return keep
