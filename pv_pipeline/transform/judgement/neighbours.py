"""An expectation from the sites nearby, for one that measures no light."""

import math

import numpy as np

from pv_pipeline.base.arrays import median, ratio
from pv_pipeline.transform.judgement import expectation, history
from pv_pipeline.transform.judgement.days import SiteDays, scatter
from pv_pipeline.transform.judgement.expectation import HISTORY, NEIGHBOURS, Expectation

_FURTHEST_KM, _KM_A_DEGREE = 50, 111.2
_MOST_TRIED, _FEWEST_DAYS = 8, 10
_CLOSEST, _MOST_SCATTER = 0.5, 0.15  # of their ratio; the former of the site's own from day to day

Sky = tuple[np.ndarray, np.ndarray]
"""The numbers of days, and how clear a site saw each to be, on a scale of its own."""


def sky(site: SiteDays, own: Expectation, put_back: np.ndarray, fault: np.ndarray | float) -> Sky:
    """A sensor shows the sky whatever the array does. Power shows it only while the site is healthy."""
    by_power = np.where(own.fault + fault > 0, np.nan, ratio(*history.running(site, put_back)))
    is_whole = site["clear_kwh"] > 0.7 * site["clear_day_kwh"]
    by_light = np.where(is_whole, ratio(own.kwh, site["clear_kwh"]), np.nan)
    clearness = np.where(own.basis == HISTORY, by_power, by_light)
    return site["number"][clearness > 0], clearness[clearness > 0]


def nearest(site: SiteDays, others: list[SiteDays]) -> list[str]:
    """Name the sites worth trying. Without positions, those of the same time zone may be near."""

    def km(other: SiteDays) -> float:
        if not (site.position and other.position):
            return _FURTHEST_KM if site.zone == other.zone else math.inf
        north, east = (a - b for a, b in zip(site.position, other.position, strict=True))
        return _KM_A_DEGREE * math.hypot(north, east * math.cos(math.radians(site.position[0])))

    first, last = site["number"][[0, -1]]
    alive = (
        one for one in others if one is not site and one["number"][0] < last and one["number"][-1] > first
    )
    found = sorted((km(other), other.site_id) for other in alive)
    return [site_id for distance, site_id in found[:_MOST_TRIED] if distance <= _FURTHEST_KM]


def of(site: SiteDays, skies: list[Sky], put_back: np.ndarray) -> Expectation:
    """Only those count whose days are seen to go up and down with the site's own."""
    made, clear = history.running(site, put_back)
    own, following = np.log(ratio(made, clear)), []
    for numbers, clearness in skies:
        theirs = np.full(len(site), np.nan)
        _, here, there = np.intersect1d(site["number"], numbers, True, True)
        theirs[here] = np.log(clearness[there])
        apart = (own - theirs)[both := ~np.isnan(own - theirs)]
        if len(apart) >= _FEWEST_DAYS and scatter(apart) < min(_MOST_SCATTER, _CLOSEST * scatter(own[both])):
            following.append(theirs + np.median(apart))
    if not following:
        return Expectation.none(len(site))
    clearness = np.exp(median(np.array(following)))
    return expectation.fitted(
        site, NEIGHBOURS, clearness * history.covered_kwh(site), made, clearness * clear
    )
