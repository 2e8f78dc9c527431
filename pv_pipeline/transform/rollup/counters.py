"""An energy counter becomes power, through dropouts, resets and new meters.

Readings are in kWh. Times and steps are integers of microseconds, as in `base.clock`.
"""

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.units import QUANTITIES
from pv_pipeline.transform.rollup.intervals import Intervals, Pieces, to_windows
from pv_pipeline.transform.rollup.windows import GAP_STEPS, Grid, Windows

CONTEXT_DAYS = 7
"""A day sees this many days on each side, so that all days agree on a gap that they share."""

LONGEST_GAP = 6 * clock.DAY
"""The energy of a longer gap between two readings is left out, not spread."""

_NO_LIMIT = QUANTITIES["ac_energy_total"].high  # the limit of a site with no capacity
_LONGEST_STANDSTILL = 3 * clock.HOUR
_LONGEST_REPLAY = 12 * clock.HOUR
_FEWEST_STEPS = 20  # in a day, for a ratio to rest on a coarse counter
_FEWEST_STANDSTILLS = 2  # a day, before single steps, for a counter to be coarse
_FEWEST_RISES = 3  # to tell anything from them
_FEWEST_FALLS = 4  # a counter may have fewer in a day, from resets and dropouts
_FALLING_SHARE = 0.25  # of all changes
_USUAL_QUANTILE = 0.9  # of the powers that the rises imply
_MOST_OVER_USUAL = 20
_MOST_AFTER_RESET = 1.5  # times the highest believable power; more is a new meter's first reading
_ROUNDING = 1e-9
_SMALL_FALL = 0.25  # of a reading; a reset takes nearly all of it
_A_HAIR = 0.02
_MORNING = (11 * clock.HOUR, 29 * clock.HOUR // 2)  # its rows start before the one, and end before the other
_MORNING_START = 0.8  # of its last value; a lifetime's counter starts nearer than that


def is_like_a_counter(since_midnight: np.ndarray, values: np.ndarray, most_kwh: float) -> bool:
    """Tell whether a day's energies only rise, as those per interval do only through a morning.

    `most_kwh` is the most that one interval can hold.
    """
    changes = np.diff(values)
    if (changes < 0).any() or np.count_nonzero(changes) < _FEWEST_RISES:
        return False
    is_morning = (since_midnight[[0, -1]] < _MORNING).all() and values[0] <= _MORNING_START * values[-1]
    return not (is_morning and values[-1] <= most_kwh)


def falls_gradually(values: np.ndarray) -> bool:
    """Tell whether values fall as no counter does: by more than a correction, and by less than a reset."""
    before, after = values[:-1], values[1:]
    return bool(((after < (1 - _A_HAIR) * before) & (after > _A_HAIR * before)).any())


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


def _without_replays(times: np.ndarray, kwh: np.ndarray, most_kw: float) -> np.ndarray:
    """Mark the readings to keep: all but a spike, or an old total shown again, that is soon taken back."""
    keep = np.ones(len(kwh), bool)
    for fall in (np.flatnonzero(np.diff(kwh) < 0) + 1).tolist():
        first = fall - 1
        while first and kwh[first - 1] == kwh[first] and times[fall] - times[first - 1] <= _LONGEST_REPLAY:
            first -= 1
        if first and keep[first - 1] and kwh[fall] >= kwh[first - 1]:
            is_jump = (kwh[first] - kwh[first - 1]) * clock.HOUR > most_kw * (times[first] - times[first - 1])
            keep[first:fall] = not is_jump
    return keep


def _without_dropouts(times: np.ndarray, kwh: np.ndarray, most_kw: float) -> np.ndarray:
    """Mark the readings to keep: all but the falls from which the counter comes back."""
    keep = np.ones(len(kwh), bool)

    def too_fast(first: int, second: int) -> bool:
        return bool((kwh[second] - kwh[first]) * clock.HOUR > most_kw * (times[second] - times[first]))

    resume = 0
    for fall in (np.flatnonzero(np.diff(kwh) < 0) + 1).tolist():
        last = fall - 1
        if fall <= resume:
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


def _coarse_step(times: np.ndarray, kwh: np.ndarray) -> float:
    """Give the kWh in which a counter counts, if it often stands still for want of a whole one. Else NaN."""
    rises = np.diff(kwh)
    least = rises[rises > 0].min(initial=np.inf)
    after_standstill = np.isclose(rises, least) & np.append(False, rises[:-1] == 0)
    days = len(np.unique(times[1:][rises > 0] // clock.DAY))
    return (
        float(least) if days and np.count_nonzero(after_standstill) >= _FEWEST_STANDSTILLS * days else np.nan
    )


def _untimed(kw: np.ndarray, step_kwh: float) -> np.ndarray:
    """Mark the windows of which a coarse counter says too little: a dull day, or the hours beside a rise."""
    kwh = np.nansum(kw) / clock.WINDOWS_PER_HOUR
    if 0 < kwh < _FEWEST_STEPS * step_kwh:
        return ~np.isnan(kw)
    reach = np.ones(2 * _LONGEST_STANDSTILL // clock.WINDOW + 1)
    return (kw == 0) & (np.convolve(kw > 0, reach, "same") > 0) & ~np.isnan(step_kwh)


def _without_standstills(times: np.ndarray, kwh: np.ndarray, most_kw: float, coarse: float) -> np.ndarray:
    """Mark the readings to keep, so that a steep or coarse rise is spread over the standstill before it.

    A counter that counts whole kWh, or that stuck, made that energy while it seemed to stand still.
    """
    keep = np.ones(len(kwh), bool)
    rises = np.diff(kwh)
    is_step = np.isclose(rises, coarse) & np.append(False, rises[:-1] == 0)
    for last in np.flatnonzero((rises * clock.HOUR > most_kw * np.diff(times)) | is_step).tolist():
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
    if len(times) < 2:
        return Windows.empty(1, grid), 0
    most_kw, most_after_reset_kw = _believable_kw(times, kwh, limit_kw)
    for choose in (_without_replays, _without_dropouts):
        keep = choose(times, kwh, most_kw)
        times, kwh = times[keep], kwh[keep]
    coarse = _coarse_step(times, kwh)
    keep = _without_standstills(times, kwh, most_kw, coarse)
    times, kwh = times[keep], kwh[keep]
    energy, lengths = np.diff(kwh), np.diff(times)
    is_gap = lengths > GAP_STEPS * step
    # A small step back is a correction. Across a gap it may be a daily counter that has since counted up.
    energy[(energy < 0) & (energy >= -_SMALL_FALL * kwh[:-1]) & ~is_gap] = 0
    reset = energy < 0
    energy[reset] = kwh[1:][reset]
    power = energy * clock.HOUR / lengths
    believable = (power >= 0) & (power <= np.where(reset, most_after_reset_kw, most_kw) * (1 + _ROUNDING))
    # Over a long gap, a reset may hide any amount of energy, and a new meter can pass for one.
    known = (
        believable
        & (lengths <= LONGEST_GAP)
        & ~(reset & is_gap & (energy > most_after_reset_kw * step / clock.HOUR))
    )

    held = Intervals(times[:-1], times[1:], np.where(known, power, np.nan))
    pieces = Pieces.of(held, grid)
    out = to_windows(held, pieces, grid, conserve=True)
    is_spread = is_gap & (energy > 0) & ~(np.isclose(energy, coarse) & (lengths <= _LONGEST_STANDSTILL))
    out.flags[0, pieces.window[is_spread[pieces.interval]]] |= np.uint8(Flag.SPREAD)
    out.flags[0, _untimed(out.mean[0], coarse)] |= np.uint8(Flag.SPREAD)
    in_day = (times[:-1] >= grid.start) & (times[:-1] < grid.end)
    return out, int(np.count_nonzero(in_day & ~believable & ~reset))
