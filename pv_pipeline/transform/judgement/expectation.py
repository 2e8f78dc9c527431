"""What a site should have made on each day, from the best evidence that the day has."""

from dataclasses import dataclass, fields

import numpy as np

from pv_pipeline.base.arrays import ratio
from pv_pipeline.transform.diagnosis.light import POA, TRANSPOSED
from pv_pipeline.transform.judgement import level
from pv_pipeline.transform.judgement.days import SiteDays, scatter, stretches
from pv_pipeline.transform.judgement.level import Limits

NEIGHBOURS, HISTORY = "neighbours", "history"
BASES = (POA, TRANSPOSED, NEIGHBOURS, HISTORY)
LIMITS = {
    POA: Limits(error=0.006, least=0.025, fewest=3, at_once=0.15),
    TRANSPOSED: Limits(error=0.025, least=0.08, fewest=5, at_once=np.inf),
    NEIGHBOURS: Limits(error=0.02, least=0.05, fewest=7, at_once=np.inf),
}

_TYPICAL_RATIO = 0.8  # of a site that has never been seen to run
_DULL = 0.12  # of a clear day's light, under which a ratio says little
_FEWEST_TO_FIT = 10
_HIGH_SUN = 0.85  # of the longest day's light, or more than a month before
_PRIOR_WEIGHT = np.diag([0.1**-2, 0.003**-2])  # how far the two effects of the weather may lie from the usual
_USUAL_COEFFICIENT = -0.004


@dataclass
class Expectation:
    """For each of a site's days. NaN is unknown."""

    basis: np.ndarray
    per_kwh: np.ndarray  # what a clean and healthy site makes of a kWh of `reference_kwh`
    reference_kwh: np.ndarray  # capacity times light, where the day has AC power
    fault: np.ndarray  # the logarithm of what the whole site falls short by; 0 outside such a period
    soiling: np.ndarray
    steady: np.ndarray  # the day's own ratio, if it can show the site's ageing

    @classmethod
    def none(cls, count: int) -> "Expectation":
        per_kwh, reference_kwh, steady = np.full((3, count), np.nan)
        return cls(np.full(count, None), per_kwh, reference_kwh, np.zeros(count), np.zeros(count), steady)

    @property
    def kwh(self) -> np.ndarray:
        return self.per_kwh * self.reference_kwh

    def filled_from(self, other: "Expectation") -> "Expectation":
        lacking = np.isnan(self.kwh) & ~np.isnan(other.kwh)
        return Expectation(
            *(np.where(lacking, getattr(other, f.name), getattr(self, f.name)) for f in fields(self))
        )


def from_light(site: SiteDays, basis: str, put_back: np.ndarray, is_doubtful: np.ndarray) -> Expectation:
    """`put_back` is what weak inverters lost, which is not the whole site's fault."""
    reference = np.where(
        (site["light_basis"] == basis) & ~site["is_stored"] & ~site["is_total"], site["light_kwh"], np.nan
    )
    allowed = np.where(is_doubtful | np.isnan(reference), np.nan, site["healthy_expected_kwh"])
    return fitted(site, basis, reference, site["healthy_kwh"] + put_back, allowed)


def fitted(
    site: SiteDays, basis: str, reference: np.ndarray, made: np.ndarray, allowed: np.ndarray
) -> Expectation:
    """Fit the level of `made` over `allowed`, which are of the windows in which the site ran freely."""
    found, limits, numbers = Expectation.none(len(site)), LIMITS[basis], site["number"]
    if np.isnan(reference).all():
        return found
    found.basis[:], found.reference_kwh = basis, reference
    light, own = ratio(allowed, site["clear_day_kwh"]), ratio(made, allowed)
    # The dim ends of a day that was mostly held or clipped have an efficiency of their own.
    usable, is_free = (own > 0) & (light > _DULL), allowed > reference / 2
    rows = np.flatnonzero(usable & (is_free | (np.count_nonzero(usable & is_free) < usable.sum() / 3)))
    if not len(rows):
        usual = np.nansum(made + 0 * allowed) / (np.nansum(allowed) or np.inf)
        found.per_kwh[:] = usual or np.where(
            np.isnan(site["capacity_kw"]) | (basis == NEIGHBOURS), np.nan, _TYPICAL_RATIO
        )
        return found
    weather = _weather(site, ratio(reference, site["clear_kwh"]), rows, np.log(own[rows]))
    values = np.log(own[rows]) - weather[rows]
    shape = np.maximum(np.median(light[rows]) / light[rows], 1) ** 0.75
    errors = max(scatter(values) / np.median(shape), limits.error) * shape
    days = site.clear_sun
    is_high_sun = days[-1] >= min(_HIGH_SUN * days.max(), days[max(len(days) - 30, 0)])
    is_rated = basis != NEIGHBOURS and not np.isnan(site["capacity_kw"]).all()
    fit = level.fit(numbers[rows], values, errors, limits, is_high_sun and basis == POA, is_rated)
    found.per_kwh = np.exp(np.interp(numbers, numbers[rows], fit.level) + weather)
    if basis == POA:  # the sensor is good enough for each day to have its own price
        fit.fault[:] = np.where(fit.fault > 0, np.maximum(fit.level - fit.soiling - values, 1e-9), 0)
    found.fault, found.soiling = (_on_all_days(numbers, rows, one) for one in (fit.fault, fit.soiling))
    found.steady = np.where(usable & (found.fault == 0) & (basis != NEIGHBOURS), own, np.nan)
    return found


def _weather(site: SiteDays, clearness: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give what dull light and warmth do to the ratio, as the changes from one day to the next show it."""
    causes = np.array([np.log(np.clip(clearness, _DULL, 1.5)), site["warmth_c"]])
    usual = [np.median(known) if len(known := one[rows][~np.isnan(one[rows])]) else 0 for one in causes]
    causes = np.nan_to_num(causes.T - usual)
    slopes = prior = np.array([0, 0 if site["is_corrected"][rows].any() else _USUAL_COEFFICIENT])
    changes, effects = np.diff(causes[rows], axis=0), np.diff(values)
    for _ in range(3 if len(rows) >= _FEWEST_TO_FIT else 0):
        misses = abs(effects - changes @ slopes)
        spread = max(1.5 * np.median(misses), 1e-3)
        kept = changes * (misses < 3 * spread)[:, None] / spread**2
        slopes = np.linalg.solve(kept.T @ changes + _PRIOR_WEIGHT, kept.T @ effects + _PRIOR_WEIGHT @ prior)
    return causes @ slopes


def _on_all_days(numbers: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Carry each period over the days within it, or at the history's end, that could not be judged."""
    found = np.zeros(len(numbers))
    for run in stretches(values > 0):
        days = slice(rows[run[0]], None if run[-1] == len(rows) - 1 else rows[run[-1]] + 1)
        found[days] = np.interp(numbers[days], numbers[rows[run]], values[run])
    return found
