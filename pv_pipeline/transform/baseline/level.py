"""Parts a site's daily performance into its healthy level, faults that come as steps, and soiling.

All values are logarithms. A sudden drop is a fault until the level is back, however long that takes. A
gradual fall is soiling if a sudden rise undoes it. Other slow change is the season, ageing or the sensor.
"""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array
from pv_pipeline.transform.baseline import segments
from pv_pipeline.transform.baseline.segments import Segment
from pv_pipeline.transform.baseline.series import running_median

_SURE = 4  # standard errors
_REMEMBERED = 30  # healthy days
_LONGEST_GAP = 30  # days, across which a step may be the season
_FEWEST_TO_SETTLE = 3  # days, for a new level or a recovery
_FIRST_DAYS, _LOW_FROM_THE_START = 120, 0.1
_POOR = np.log(0.72)
_SHORTEST_SOILING, _LONGEST_SOILING = 10, 300  # days
_UNWASHED, _STEEPEST_SEASON = 0.05, 0.001  # a fall with no recovery yet; the latter in a day
_STEEPEST_SOILING = 0.008  # in a day; more is a fault that grows


class Limits(NamedTuple):
    """How far a basis can be trusted."""

    error: float  # of a good day, at the least
    least: float  # shortfall that is a fault
    fewest: int  # days that it must last
    at_once: float  # shortfall that is a fault even on one day


class Fit(NamedTuple):
    """For each day. The ratio is `level - fault - soiling`, and noise."""

    level: Array
    fault: Array
    soiling: Array


def fit(
    days: Array,
    values: Array,
    errors: Array,
    limits: Limits,
    is_high_sun: bool,
    is_rated: bool,
) -> Fit:
    """With `is_high_sun`, the latest days are not those in which shade and reflection grow.

    With `is_rated`, the ratio is to the site's capacity, so that it shows what level is too low.
    """
    pieces = segments.partition(days, values, errors)
    seen, is_low = np.concatenate([one.fit for one in pieces]), _low(days, pieces, limits, is_rated)
    # Days too few to be a fault are no measure of the level either, nor those of a shaded sensor.
    is_brief = np.concatenate([[len(one.fit) < limits.fewest] * len(one.fit) for one in pieces])
    above = seen - running_median(np.where(is_low, np.nan, seen), _REMEMBERED)
    is_odd = (is_brief & (abs(above) > limits.least)) | (above > 4 * limits.least)
    sound = np.flatnonzero(~is_low & (~is_odd | (is_odd | is_low).all()))
    pieces = (
        segments.partition(days[sound], values[sound], errors[sound]) if len(sound) < len(days) else pieces
    )
    dirty = np.concatenate([one.fit for one in pieces])
    soiling_loss = _soiling(days[sound], pieces, dirty, limits, is_high_sun)
    level, soiling = (np.interp(days, days[sound], one) for one in (dirty + soiling_loss, soiling_loss))
    fault = np.where(is_low, np.maximum(level - soiling - seen, 1e-9), 0)
    for run in np.split(np.arange(len(days)), np.flatnonzero(np.diff(soiling > 0)) + 1):
        if np.ptp(soiling[run]) > _STEEPEST_SOILING * (np.ptp(days[run]) + 1):
            fault[run], soiling[run] = fault[run] + soiling[run], 0
    return Fit(level, fault, soiling)


def _first_level(pieces: list[Segment], limits: Limits) -> float:
    """A history may begin in a fault. Then its start is poor, and a sudden rise soon mends that for good."""
    first, step = pieces[0].fit[0], max(_LOW_FROM_THE_START, 2 * limits.least)
    enough = min(2 * _FEWEST_TO_SETTLE, pieces[-1].rows.stop / 6)
    seen = np.concatenate([one.fit for one in pieces])
    for before, piece in zip(pieces, pieces[1:], strict=False) if first < _POOR else ():
        is_early = piece.rows.start < _FIRST_DAYS and len(piece.fit) >= enough
        level = min(piece.fit[0], np.median(seen[piece.rows.start :]))
        if is_early and max(first, before.fit[-1]) + step < level < 0:
            return float(level)
    return float(first)


def _low(days: Array, pieces: list[Segment], limits: Limits, is_rated: bool) -> Array:
    """Mark the days of faults. One begins at the full shortfall, and ends at half of it."""
    low, is_open = np.zeros(len(days), bool), False
    healthy = [_first_level(pieces, limits) if is_rated else pieces[0].fit[0]]
    for piece in pieces:
        first, length = piece.rows.start, len(piece.fit)
        if first and not is_open and days[first] - days[first - 1] > _LONGEST_GAP:
            healthy = [piece.fit[0]]
        # A level that has only just risen may be the sensor's doing.
        short = min(healthy[-1], float(np.median(healthy[-_REMEMBERED:]))) - piece.fit
        needed = max(limits.least if length >= limits.fewest else limits.at_once, _SURE * piece.error)
        is_a_slide = short[-1] - max(short[0], 0) > max(
            3 * needed, _STEEPEST_SOILING * np.ptp(days[piece.rows])
        )
        if is_open or is_a_slide or min(short[0], short.mean()) > needed:
            own = short > limits.least / 2
            low[piece.rows] = own = own if is_a_slide else np.logical_and.accumulate(own)
            if own[-1] or length >= _FEWEST_TO_SETTLE:
                is_open = bool(own[-1]) and (is_open or length >= limits.fewest)
        if not is_open and length >= limits.fewest:
            healthy += piece.fit[~low[piece.rows]].tolist()
    return low if not low.all() else ~low


def _soiling(days: Array, pieces: list[Segment], fit: Array, limits: Limits, is_high_sun: bool) -> Array:
    soiling_loss, since, last = np.zeros(len(days)), 0, None
    for piece in (one for one in pieces if len(one.fit) >= limits.fewest):
        # The ends of short and sloping pieces are less sure than the days around them.
        washed = min(piece.fit[0], np.median(fit[piece.rows.start :][: 3 * limits.fewest]) + limits.least / 2)
        if last and washed - last.fit[-1] > max(limits.least, _SURE * np.hypot(piece.error, last.error)):
            rows = slice(since, last.rows.stop)
            soiling_loss[rows], since = _fall(days[rows], fit[rows], washed, limits.least), piece.rows.start
        last = piece
    if last:
        rows = slice(since, last.rows.stop)
        fall = _fall(days[rows], fit[rows], np.inf, limits.least)
        is_steep = fall[-1] > max(_UNWASHED, 2 * limits.least, _STEEPEST_SEASON * np.count_nonzero(fall))
        if (soiling_loss.any() and since) or (is_steep and is_high_sun):
            soiling_loss[rows], soiling_loss[rows.stop :] = fall, fall[-1]
    return soiling_loss


def _fall(days: Array, fit: Array, washed: float, least: float) -> Array:
    """Give the gradual fall at the end of a stretch, from its highest or from the level after washing."""
    recent = np.flatnonzero(days > days[-1] - _LONGEST_SOILING)
    smooth = running_median(fit, _FEWEST_TO_SETTLE)
    recent = recent[recent > np.append(-1, np.flatnonzero(np.diff(smooth) < -least))[-1]]  # since any step
    top = recent[np.argmax(smooth[recent])]
    if smooth[top] > washed + least:  # most of that fall was the season's
        top = recent[smooth[recent] > washed + least / 2][-1]
    clean = np.interp(days, days[[top, -1]], [smooth[top], min(smooth[top], washed)])
    fall = np.where(days >= days[top], np.maximum(clean - smooth, 1e-9), 0)
    is_a_bowl = fall.max() > fall[-1] + least / 2  # what rises by itself is the season
    is_soiling = days[-1] - days[top] >= _SHORTEST_SOILING and fall[-1] > least and not is_a_bowl
    return fall if is_soiling else np.zeros(len(days))
