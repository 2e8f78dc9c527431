"""An expectation from a site's own days alone: a clear sky, times how clear its days usually are."""

import numpy as np

from pv_pipeline.base.arrays import Array, is_known, only, ratio
from pv_pipeline.transform.baseline.expectation import Expectation
from pv_pipeline.transform.baseline.history import SiteHistory
from pv_pipeline.transform.baseline.reference import HISTORY
from pv_pipeline.transform.baseline.series import around

_FEWEST_DAYS = 3
_WHOLE = 0.7  # of the daylight that the site's days usually cover
_SEASON = 15  # days on each side
_CLEAR = 0.92  # of the season's best days
_SMOOTH = 1.15  # the roughness of a day with no cloud
_BEFORE, _SHORTEST = 20, 12  # days
_SHORTEST_UNSEEN = 30  # days, where nothing shows the sky to have been clear
_LOW, _LOW_UNSEEN, _BACK = 0.75, 0.55, 0.87  # of the best days before
_LOW_SUN = 0.55  # of the longest day's insolation; under it, weeks of shade, fog or snow are usual
_DEAD = 0.012  # of the usual peak, or a third of that of the usual energy


def is_dead(site: SiteHistory) -> Array:
    """Mark the whole days on which the site made nothing, by its own usual size."""
    peak, kwh = site.peak_ac_kw, site.ac_energy_kwh
    sizes = [np.quantile(own, 0.9) if len(own := one[one > 0]) else np.nan for one in (peak, kwh)]
    is_dark = site.clear_day_kwh < 0.2 * site.clear_day_kwh.max()
    is_low = np.where(site.is_total, kwh <= _DEAD / 6 * sizes[1], peak <= _DEAD * sizes[0])
    return is_low & (site.daylight_completeness > _WHOLE) & ~is_dark


def covered_kwh(site: SiteHistory) -> Array:
    """Give a clear sky's insolation, where each day has AC energy."""
    clear = np.where(site.is_total, site.clear_day_kwh * site.completeness, site.clear_kwh)
    return only(clear, is_known(site.ac_energy_kwh) & ~site.has_battery_output)


def running(site: SiteHistory, inverter_loss_kwh: Array) -> tuple[Array, Array]:
    """Give the energy and the clear sky's insolation while the site ran, on days that show enough of that."""
    covered = covered_kwh(site)
    made = np.where(site.is_total, site.ac_energy_kwh, site.running_kwh) + inverter_loss_kwh
    clear = np.where(site.is_total, covered, only(site.running_clear_kwh, is_known(covered)))
    share = ratio(clear, site.clear_day_kwh)
    usual = np.median(known) if len(known := share[share > 0]) else np.nan
    return made, np.where((share > _WHOLE * usual) & (made > 0) & ~is_dead(site), clear, np.nan)


def expected_from(site: SiteHistory, inverter_loss_kwh: Array) -> Expectation:
    found, numbers = Expectation.none(len(site)), site.number
    clearness = ratio(*running(site, inverter_loss_kwh))
    if len(rows := np.flatnonzero(clearness > 0)) < _FEWEST_DAYS:
        return found
    sun = site.clear_day_kwh_per_kw
    own, is_smooth = clearness[rows], site.roughness[rows] < _SMOOTH
    for period, shortfall in _shortfalls(numbers[rows], own, is_smooth):
        if np.median(sun[rows[period]]) < _LOW_SUN * sun.max():
            continue
        end = None if period.stop == len(rows) else rows[period.stop - 1] + 1
        found.fault[rows[period.start] : end] = shortfall
    healthy = own * np.exp(found.fault[rows])
    near = around(healthy, _SEASON)
    found.basis[:], found.reference_kwh = HISTORY, covered_kwh(site)
    found.per_kwh = np.interp(numbers, numbers[rows], np.nanmean(near, axis=1))
    is_clear = (
        (own > _CLEAR * _second_best(near)) & (is_smooth | site.is_total[rows]) & (found.fault[rows] == 0)
    )
    found.steady[rows[is_clear]] = own[is_clear]
    return found


def _second_best(windows: Array) -> Array:
    """One day alone may be a glitch."""
    return np.sort(np.nan_to_num(windows), axis=-1)[..., -2]


def _shortfalls(days: Array, own: Array, is_smooth: Array) -> list[tuple[slice, float]]:
    """Find the periods whose best days lie far below those just before, though the sky was clear."""
    padded = np.pad(own, (_BEFORE, _SHORTEST), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, _BEFORE + _SHORTEST)[: len(own)]
    before, after = _second_best(windows[:, :_BEFORE]), windows[:, _BEFORE:].max(axis=1)
    found, end = [], 0
    for first in np.flatnonzero(after < _LOW * before).tolist():
        if first < end or days[first] - days[max(first - _BEFORE, 0)] > 2 * _BEFORE:
            continue
        end = first + int(np.argmax(np.append(own[first:] > _BACK * before[first], True)))
        period = slice(first, end)
        best = float(np.quantile(own[period], 0.95))
        is_seen = np.count_nonzero(is_smooth[period] & (own[period] > _CLEAR * best)) >= _FEWEST_DAYS
        apart = abs((days[:, None] - days[[first, end - 1]].mean() + 182) % 365 - 182).ravel()
        other_years = own[
            (apart <= (days[end - 1] - days[first]) / 2) & ((days < days[first]) | (days > days[end - 1]))
        ]
        is_the_season = len(other_years) >= _SHORTEST and best > _BACK * np.quantile(other_years, 0.95)
        is_proven = is_seen or (len(other_years) >= _SHORTEST and end - first >= _SHORTEST_UNSEEN)
        if is_proven and not is_the_season and best < (_LOW if is_seen else _LOW_UNSEEN) * before[first]:
            found.append((period, float(np.log(before[first] / best))))
    return found
