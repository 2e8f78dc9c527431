"""Checks for power that overflows the 16- or 32-bit register in which its device keeps it."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import median
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.quality import darkness
from pv_pipeline.transform.quality.faults import Effect, Fault

_SPANS_KW = 2**16 * 10.0 ** np.arange(-5, 0)  # of a register that counts 0.01 W to 100 W
_TOPS_KW = np.concatenate([_SPANS_KW, *(2.0**bits * 10.0 ** np.arange(-6, 1) for bits in (31, 32))])
_NEAR_TOP, _NEAR_ZERO = 0.98, 0.02  # of a register's span
_FULL = 0.7  # of the span, which the day's highest value reaches on its way to the top
_SHARP = 0.72  # of the span: the usual jump. A cloud seldom takes that much at once
_IN_STEP = 2.5  # times the day's larger steps, which an undone jump is no more than
_FOLLOWS_THE_LIGHT = 0.12  # of the span
_WEAK_LIGHT = (100, 450)  # W/m²
_HIGH_SUN_HOURS = 4
_FLAT = 0.01  # of the span; an outage or a set limit does not vary
_REMEDY = "Have the logger read the register at its full width, and with its sign."


def _fault(
    site: SiteDay, row: int, evidence: str, effect: Effect, when: np.ndarray, values: np.ndarray | float
) -> Fault:
    return Fault(text.toml_string(site.channels[row].name), evidence, effect, _REMEDY, when, (row,), values)


def small_negatives(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """A draw of a few watts, read without its sign, is just under the register's top, next to nothing."""
    peaks = np.fmax.reduce(site.mean[rows], axis=1)
    for place, column in zip(
        *np.nonzero((peaks[:, None] <= _TOPS_KW) & (peaks[:, None] > _NEAR_TOP * _TOPS_KW)), strict=True
    ):
        kw, low, top = site.mean[rows[place]], site.low[rows[place]], _TOPS_KW[column]
        known = np.flatnonzero(~np.isnan(kw))
        is_top = low[known] > _NEAR_TOP * top
        edges = np.flatnonzero(np.diff(is_top))
        beside = known[edges + is_top[edges]]
        if len(edges) and (abs(low[beside]) < _NEAR_ZERO * top).all() and not _is_by_day(site, known[is_top]):
            evidence = (
                f"jumps between nothing and {top:,.6g} kW, as a small draw does that is read without its sign"
            )
            when = (low > _NEAR_TOP * top) | np.isin(np.arange(len(kw)), beside)  # those may hold both
            mended = np.where(low > _NEAR_TOP * top, kw - top, low)
            yield _fault(site, rows[place], evidence, Effect.MENDED, when, mended)


def _is_by_day(site: SiteDay, windows: np.ndarray) -> bool:
    """An inverter whose limit is near a register's top may be switched on and off in full sun."""
    hours = darkness.hours_from_noon(site.system.location, site.grid)
    return hours is not None and bool((abs(hours[windows]) < _HIGH_SUN_HOURS).all())


def overflows(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """Power drops by the register's whole span as it passes the top, and comes back by as much."""
    highest, lowest = (one[:, None] / _SPANS_KW for one in _extremes(site, rows))
    is_signed = (highest > _FULL / 2) & (highest <= 0.5) & (lowest < -_FULL / 2) & (lowest >= -0.5)
    is_full = (
        (highest > _FULL) & (highest < 1) & ((site.system.location.dc_capacity_kw or np.inf) > _SPANS_KW)
    )
    for place, column in zip(*np.nonzero(is_signed | is_full), strict=True):
        row, span = rows[place], _SPANS_KW[column]
        sampled = np.flatnonzero(site.samples[row] > 0)
        own = site.low[row, sampled] / span  # a window's mean may mix both sides
        evidence = f"drops by {span:.6g} kW at its highest, as a register does that overflows"
        if is_signed[place, column]:
            wrapped, steps = site.low[row] < -_NEAR_ZERO * span, np.diff(own)
            crossings = abs(steps[np.diff(own < -_NEAR_ZERO)])
            if len(crossings) and np.median(crossings) > 0.5:
                is_sure = (site.samples[row] <= 1).all() and crossings.min() > 0.5
                effect = Effect.MENDED if is_sure else Effect.WITHHELD
                yield _fault(site, row, evidence, effect, wrapped, site.mean[row] + span)
        elif is_wrapped(own, median(site.low[site.rows("poa") or site.rows("ghi")])[sampled]):
            yield _fault(site, row, evidence, Effect.WITHHELD, ~np.isnan(site.mean[row]), np.nan)


def _extremes(site: SiteDay, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
    return np.fmax.reduce(site.mean[rows], axis=1), np.fmin.reduce(site.low[rows], axis=1)


def is_wrapped(own: np.ndarray, light: np.ndarray) -> bool:
    """Tell an overflow from a cloud or an outage. `own` is in spans, and `light` in W/m² or NaN."""
    steps = np.diff(own)
    if not (jumps := abs(steps) > 0.5).any():
        return False
    if (weak := (light > _WEAK_LIGHT[0]) & (light < _WEAK_LIGHT[1]) & (own > 0)).any():
        lacking = np.median(own[weak] / light[weak]) * light - own
        wrapped = lacking > 0.5 + 2 * _FOLLOWS_THE_LIGHT
        misses = abs(lacking - lacking.round())[wrapped] / lacking.round()[wrapped]
        return _varies(own[wrapped]) and bool(np.median(misses) < 2 * _FOLLOWS_THE_LIGHT)
    turns = np.append(0, np.cumsum(-steps.round()))
    unwrapped = own + turns
    others = abs(steps[~jumps & (unwrapped[1:] > 1 - _FULL)])
    if turns.min() < 0 or (turns[-1] and own[-1] < _NEAR_ZERO) or not len(others):
        return False
    undone = np.median(1 - abs(steps[jumps]))
    is_smooth = undone < min(1 - _SHARP, _IN_STEP * np.quantile(others, 0.75))
    return bool(is_smooth) and _varies(own[turns > 0])


def _varies(values: np.ndarray) -> bool:
    return len(values) > 1 and bool(np.ptp(np.quantile(values, (0.25, 0.75))) > _FLAT / 4)
