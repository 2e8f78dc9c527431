"""How far a day's light lies from the sun's hours."""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import first_known, median
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance.figures import STC_W_M2
from pv_pipeline.transform.performance.site_day import SiteDay

_LIT_W_M2, _LIT_GHI_W_M2 = 10, 30  # a satellite's hours are often interpolated into the dusk
_LIT_SHARE = 0.015  # of the day's highest irradiance
_DARK_DEGREES = -2  # the sun's elevation, below which twilight is too weak to count as lit
_FEWEST_LIT_IN_THE_DARK = 2  # windows
_LEAST_DAY_SEEN = 0.6  # of the sun's hours; fewer lit ones do not show where the day's middle is
_LEAST_SHIFT = 30 * clock.MINUTE
_HELD_BLUR = clock.WINDOW / 3  # added to that for each window that a sample lasts
_DAWN = 0.1  # of the day's highest light; an edge counts in part below it
_WHOLE_DAY_SEEN = 0.75  # of the sun's hours


class Lateness(NamedTuple):
    """How a day's light lies to the sun's hours. Both are NaN unless its two ends are seen."""

    late_hours: float = np.nan
    unlit_hours: float = np.nan


def examine(site: SiteDay, group: InverterGroup) -> tuple[Lateness, Finding | None]:
    """Give how late the light is, and any proof of a wrong clock.

    Clouds and tilt can darken one end of a day, but only a wrong clock shows light while the sun is down.
    """
    if group.elevation is None:
        return Lateness(), None
    light = median(site.fresh(site.rows("poa")))
    if np.isnan(light).any():
        per_kw = median(np.where(group.flags & np.uint8(Flag.STALE), np.nan, group.per_kw))
        light = first_known(light, STC_W_M2 * per_kw)
    lateness, proof = _by(light, site, group, group.elevation, _LIT_W_M2)
    if not proof and (rows := site.rows("ghi")):  # it often comes from elsewhere, on a clock of its own
        proof = _by(median(site.fresh(rows)), site, group, group.elevation, _LIT_GHI_W_M2)[1]
    return lateness, proof


def _by(
    light: np.ndarray, site: SiteDay, group: InverterGroup, elevation: np.ndarray, least_w_m2: float
) -> tuple[Lateness, Finding | None]:
    highest, up = np.fmax.reduce(light), elevation > 0
    lit = light > np.fmax(least_w_m2, _LIT_SHARE * highest)
    if (
        up.all()
        or not 0 < _LEAST_DAY_SEEN * up.sum() <= lit.sum() <= up.sum() + WINDOWS_PER_HOUR + group.step
    ):
        return Lateness(), None
    # The middles are circular means, because a shifted day may wrap around midnight.
    turn = np.exp(2j * np.pi * (site.grid.middles % clock.DAY) / clock.DAY)
    weights = np.where(lit, np.minimum(light / (_DAWN * highest), 1), 0)
    late, by_weight = (
        np.angle(one @ turn / turn[up].sum()) / (2 * np.pi) * clock.DAY for one in (lit, weights)
    )
    hours = Lateness()
    if weights.sum() >= _WHOLE_DAY_SEEN * up.sum():
        hours = Lateness(by_weight / clock.HOUR, (up.sum() - weights.sum()) / WINDOWS_PER_HOUR)
    # Samples that are held for an hour blur the day's ends.
    held = np.count_nonzero(~np.isnan(site.mean)) / (np.count_nonzero(site.samples) or 1)
    in_the_dark = np.count_nonzero(lit & (elevation < _DARK_DEGREES))
    # A gap moves the day's middle too, and then the dark part of one long sample proves nothing.
    in_the_dark -= (group.step - 1) * np.isnan(light[up]).any()
    if in_the_dark < _FEWEST_LIT_IN_THE_DARK or abs(late) < _LEAST_SHIFT + held * _HELD_BLUR:
        return hours, None
    return hours, Finding("clock_shift", None, np.flatnonzero(lit), "", size=round(late / clock.HOUR))
