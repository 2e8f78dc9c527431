"""An energy counter becomes power, through dropouts, resets and new meters.

Readings are in kWh. Times and steps are integers of microseconds, as in `base.clock`.
"""

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.config.units import QUANTITIES
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.rollup.windows import GAP_STEPS, Grid, Windows

CONTEXT_DAYS = 7
"""A day sees this many days on each side, so that all days agree on a gap that they share."""

LONGEST_GAP = 6 * clock.DAY
"""The energy of a longer gap between two readings is left out, not spread."""

_NO_LIMIT = QUANTITIES["ac_energy_total"].high  # the limit of a site with no capacity
_LONGEST_STANDSTILL = 3 * clock.HOUR
_FEWEST_RISES = 3  # to tell anything from them
_FEWEST_FALLS = 4  # a counter may have fewer in a day, from resets and dropouts
_FALLING_SHARE = 0.25  # of all changes
_USUAL_QUANTILE = 0.9  # of the powers that the rises imply
_MOST_OVER_USUAL = 20
_MOST_AFTER_RESET = 1.5  # times the highest believable power; more is a new meter's first reading
_ROUNDING = 1e-9


def never_falls(values: np.ndarray) -> bool:
    """Tell whether a day's values only rise, as a counter's do and energy per interval does not."""
    changes = np.diff(values[~np.isnan(values)])
    return bool((changes >= 0).all() and np.count_nonzero(changes) >= _FEWEST_RISES)


def often_falls(values: np.ndarray) -> bool:
    """Tell whether a day's values fall too often to be a counter's."""
    changes = np.diff(values[~np.isnan(values)])
    return bool(
        np.count_nonzero(changes < 0) >= max(_FEWEST_FALLS, _FALLING_SHARE * np.count_nonzero(changes))
    )


def _believable_kw(times: np.ndarray, kwh: np.ndarray, limit_kw: float) -> tuple[float, float]:
    """Return the most power that an ordinary rise may imply, and the most after a reset."""
    rates = np.diff(kwh) * clock.HOUR / np.diff(times)
    before = np.maximum.accumulate(kwh)[:-1]
    rates = rates[(rates > 0) & ((kwh[:-1] > 0) | (before == 0))]
    if not len(rates):
        return (limit_kw, limit_kw) if limit_kw < _NO_LIMIT else (0.0, 0.0)
    usual = float(np.quantile(rates, _USUAL_QUANTILE, method="lower"))
    most = min(limit_kw, _MOST_OVER_USUAL * usual) if len(rates) >= _FEWEST_RISES else limit_kw
    return most, min(most, _MOST_AFTER_RESET * float(rates[rates <= most].max(initial=0)))


def _without_dropouts(times: np.ndarray, kwh: np.ndarray, most_kw: float) -> np.ndarray:
    """Mark the readings to keep: all but lone spikes, and falls from which the counter comes back."""
    keep = np.ones(len(kwh), bool)

    def too_fast(first: int, second: int) -> bool:
        return bool((kwh[second] - kwh[first]) * clock.HOUR > most_kw * (times[second] - times[first]))

    resume = 0
    for fall in (np.flatnonzero(np.diff(kwh) < 0) + 1).tolist():
        last = fall - 1
        if fall <= resume:
            continue
        if last and too_fast(last - 1, last) and kwh[fall] >= kwh[last - 1] and keep[last - 1]:
            keep[last] = False  # one reading far too high
            continue
        horizon = np.searchsorted(times, times[last] + LONGEST_GAP, "right")
        back = np.flatnonzero(kwh[fall:horizon] >= kwh[last])
        if not len(back):
            continue
        resume = fall + back[0]
        # A daily counter also regains yesterday's level, but by counting its way up.
        stood_still = (
            kwh[fall:resume].max() <= kwh[fall] and times[resume] - times[last] <= _LONGEST_STANDSTILL
        )
        jumped = too_fast(resume - 1, resume) and 2 * kwh[resume - 1] < kwh[fall] + kwh[last]
        if (stood_still or jumped) and not too_fast(last, resume):
            keep[fall:resume] = False
        else:
            resume = fall
    return keep


def _without_standstills(times: np.ndarray, kwh: np.ndarray, most_kw: float) -> np.ndarray:
    """Mark the readings to keep, so that a steep rise is spread over the standstill before it.

    A counter that counts whole kWh, or that stuck, made that energy while it seemed to stand still.
    """
    keep = np.ones(len(kwh), bool)
    for last in np.flatnonzero(np.diff(kwh) * clock.HOUR > most_kw * np.diff(times)).tolist():
        first = last
        while (
            first
            and kwh[first - 1] == kwh[last]
            and times[last + 1] - times[first - 1] <= _LONGEST_STANDSTILL
        ):
            first -= 1
        if (kwh[last + 1] - kwh[first]) * clock.HOUR <= most_kw * (times[last + 1] - times[first]):
            keep[first + 1 : last + 1] = False
    return keep


def to_power(
    times: np.ndarray, kwh: np.ndarray, step: int, limit_kw: float, grid: Grid
) -> tuple[Windows, int]:
    """Return the mean kW in the day's windows, and how many of its rises were not believable.

    The readings are those in and around the day, sorted and without NaN. `step` is the usual time between
    them, and `limit_kw` the most power that the site can have.
    """
    out = Windows.empty(1, grid)
    if len(times) < 2:
        return out, 0
    most_kw, most_after_reset_kw = _believable_kw(times, kwh, limit_kw)
    for choose in (_without_dropouts, _without_standstills):
        keep = choose(times, kwh, most_kw)
        times, kwh = times[keep], kwh[keep]
    energy, lengths = np.diff(kwh), np.diff(times)
    reset = energy < 0
    energy[reset] = kwh[1:][reset]
    power = energy * clock.HOUR / lengths
    believable = (power >= 0) & (power <= np.where(reset, most_after_reset_kw, most_kw) * (1 + _ROUNDING))
    is_gap = lengths > GAP_STEPS * step
    # Over a long gap, a reset may hide any amount of energy, and a new meter can pass for one.
    known = (
        believable
        & (lengths <= LONGEST_GAP)
        & ~(reset & is_gap & (energy > most_after_reset_kw * step / clock.HOUR))
    )

    # Cut the day at every window and every reading, so that each piece has one window and one power.
    edges = np.union1d(np.append(grid.starts, grid.end), times[(times > grid.start) & (times < grid.end)])
    interval = np.searchsorted(times, edges[:-1], "right") - 1
    inside = (interval >= 0) & (interval < len(lengths))
    inside[inside] = known[interval[inside]]
    interval, window = interval[inside], (edges[:-1][inside] - grid.start) // clock.WINDOW
    shares = np.diff(edges)[inside] / clock.WINDOW
    filled = np.unique(window)
    out.mean[0, filled] = np.bincount(window, power[interval] * shares, grid.size)[filled]
    np.fmin.at(out.low[0], window, power[interval])
    np.fmax.at(out.high[0], window, power[interval])
    out.low = np.minimum(out.low, out.mean)
    in_day = (times[:-1] >= grid.start) & (times[:-1] < grid.end)
    out.samples[0] = np.bincount(
        (times[:-1][in_day & known] - grid.start) // clock.WINDOW, minlength=grid.size
    )
    out.flags[0, filled] = np.where(out.samples[0, filled] == 0, Flag.HELD, 0)
    out.flags[0, window[is_gap[interval] & (energy[interval] > 0)]] |= np.uint8(Flag.SPREAD)
    return out, int(np.count_nonzero(in_day & ~believable & ~reset))
