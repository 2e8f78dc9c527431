"""Checks for power that overflows the 16- or 32-bit register in which its device keeps it."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import median
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.quality.faults import Effect, Fault

_SPANS_KW = 2**16 * 10.0 ** np.arange(-5, 0)  # of a register that counts 0.01 W to 100 W
_TOPS_KW = np.concatenate([_SPANS_KW, *(2.0**bits * 10.0 ** np.arange(-6, 1) for bits in (31, 32))])
_NEAR_TOP, _NEAR_ZERO = 0.98, 0.02  # of a register's span
_JUMP = 0.8  # of the span; no cloud takes that much within two windows and leaves the irradiance
_IDLE = 0.002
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
        kw, top = site.mean[rows[place]], _TOPS_KW[column]
        known = np.flatnonzero(~np.isnan(kw))
        is_top = kw[known] > _NEAR_TOP * top
        edges = np.flatnonzero(np.diff(is_top))
        beside = kw[known[edges + is_top[edges]]]
        if len(edges) and (abs(beside) < _NEAR_ZERO * top).all():
            evidence = (
                f"jumps between nothing and {top:,.6g} kW, as a small draw does that is read without its sign"
            )
            yield _fault(site, rows[place], evidence, Effect.MENDED, kw > _NEAR_TOP * top, kw - top)


def overflows(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """Power drops by the register's whole span as it passes the top, and comes back by as much."""
    kw = site.mean[rows]
    highest, lowest = np.fmax.reduce(kw, axis=1)[:, None], np.fmin.reduce(kw, axis=1)[:, None]
    is_signed = (lowest < -_SPANS_KW / 2 * _JUMP) & (lowest >= -_SPANS_KW / 2) & (highest <= _SPANS_KW / 2)
    is_signed &= highest > _SPANS_KW / 2 * _JUMP
    is_full = (highest > _JUMP * _SPANS_KW) & (highest < _SPANS_KW)
    for place, column in zip(*np.nonzero(is_signed | is_full), strict=True):
        own, span = kw[place], _SPANS_KW[column]
        drops, rises = _jumps(own, span)
        if not len(drops) or not len(rises) or drops[0] > rises[-1]:
            continue
        evidence = f"drops by {span:.6g} kW at its highest and comes back, as a register does that overflows"
        inside = (np.arange(len(own)) >= drops[0]) & (np.arange(len(own)) < rises[-1])
        if is_signed[place, column]:
            is_sharp = (site.samples[rows[place]] <= 1).all()  # else some windows mix both sides
            wrapped = own < -_NEAR_ZERO * span
            yield _fault(
                site,
                rows[place],
                evidence,
                *((Effect.MENDED, wrapped, own + span) if is_sharp else (Effect.WITHHELD, inside, np.nan)),
            )
        elif _is_no_cloud(site, own, inside, span):
            yield _fault(site, rows[place], evidence, Effect.WITHHELD, inside, np.nan)


def _jumps(kw: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the windows at which a drop, and a rise, of nearly `span` ends. One window may hold both sides."""
    known = np.flatnonzero(~np.isnan(kw))
    own = kw[known]
    changes = np.stack([own[2:] - own[1:-1], own[2:] - own[:-2]])
    return known[2:][changes.min(axis=0) < -_JUMP * span], known[2:][changes.max(axis=0) > _JUMP * span]


def _is_no_cloud(site: SiteDay, kw: np.ndarray, inside: np.ndarray, span: float) -> bool:
    """An outage reads zero, and a cloud shows in the irradiance. Else, undoing it must smooth the day."""
    low = inside & (kw < span / 2)
    if np.nanmedian(kw[low]) < _IDLE * span or (site.system.location.dc_capacity_kw or np.inf) < span:
        return False
    light = median(site.mean[site.rows("poa", "ghi")])
    high = kw > _JUMP * span
    if not np.isnan(light[low]).all() and not np.isnan(light[high]).all():
        return bool(np.nanmedian(light[low]) > _JUMP * np.nanmedian(light[high]))
    unwrapped = np.where(low, kw + span, kw)
    return bool(np.nansum(abs(np.diff(unwrapped))) < _JUMP * np.nansum(abs(np.diff(kw))) - span)
