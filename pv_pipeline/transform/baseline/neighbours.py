"""An expectation from the sites nearby, for one that measures no irradiance."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array, median, only, ratio
from pv_pipeline.transform.baseline import expectation, own_history
from pv_pipeline.transform.baseline.expectation import Expectation
from pv_pipeline.transform.baseline.history import SiteHistory
from pv_pipeline.transform.baseline.reference import HISTORY, NEIGHBOURS
from pv_pipeline.transform.baseline.series import scatter

_FURTHEST_KM, _KM_A_DEGREE = 50, 111.2
_MOST_TRIED, _FEWEST_DAYS = 8, 10
_CLOSEST, _MOST_SCATTER = 0.5, 0.15  # of their ratio; the former of the site's own from day to day


class Clearness(NamedTuple):
    """How clear a site saw some days to be, on a scale of its own."""

    number: Array  # of each day, counted from 1970
    clearness: Array


class Whereabouts(NamedTuple):
    """Where a site is, and the first and last of its days."""

    site_id: str
    zone: str
    position: tuple[float, float] | None
    first_day: str
    last_day: str


def clearness(site: SiteHistory, own: Expectation, inverter_loss_kwh: Array, fault: Array) -> Clearness:
    """A sensor shows the sky whatever the array does. Power shows it only while the site has no `fault`."""
    by_power = only(ratio(*own_history.running(site, inverter_loss_kwh)), ~(own.fault + fault > 0))
    by_irradiance = only(ratio(own.kwh, site.clear_kwh), site.clear_kwh > 0.7 * site.clear_day_kwh)
    found = np.where(own.basis == HISTORY, by_power, by_irradiance)
    return Clearness(site.number[found > 0], found[found > 0])


def nearest(site: Whereabouts, fleet: Iterable[Whereabouts]) -> list[str]:
    """Name the sites worth trying. Without positions, those of the same time zone may be near."""

    def km(other: Whereabouts) -> float:
        if not (site.position and other.position):
            return _FURTHEST_KM if site.zone == other.zone else math.inf
        north, east = (a - b for a, b in zip(site.position, other.position, strict=True))
        return _KM_A_DEGREE * math.hypot(north, east * math.cos(math.radians(site.position[0])))

    others = (
        one
        for one in fleet
        if one != site and one.first_day < site.last_day and one.last_day > site.first_day
    )
    found = sorted((km(other), other.site_id) for other in others)
    return [site_id for distance, site_id in found[:_MOST_TRIED] if distance <= _FURTHEST_KM]


def expected_from(site: SiteHistory, skies: Sequence[Clearness], inverter_loss_kwh: Array) -> Expectation:
    """Only those count whose days are seen to go up and down with the site's own."""
    made, clear = own_history.running(site, inverter_loss_kwh)
    own, following = np.log(ratio(made, clear)), []
    for numbers, seen in skies:
        theirs = np.full(len(site), np.nan)
        _, here, there = np.intersect1d(site.number, numbers, True, True)
        theirs[here] = np.log(seen[there])
        apart = (own - theirs)[both := ~np.isnan(own - theirs)]
        if len(apart) >= _FEWEST_DAYS and scatter(apart) < min(_MOST_SCATTER, _CLOSEST * scatter(own[both])):
            following.append(theirs + np.median(apart))
    if not following:
        return Expectation.none(len(site))
    sky = np.exp(median(np.array(following)))
    return expectation.fitted(site, NEIGHBOURS, sky * own_history.covered_kwh(site), made, sky * clear)
