"""What a site should have made on each day, from the best reference that the day has."""

from dataclasses import dataclass, fields

import numpy as np

from pv_pipeline.base.arrays import Array, is_known, ratio
from pv_pipeline.transform.baseline import level
from pv_pipeline.transform.baseline.history import SiteHistory
from pv_pipeline.transform.baseline.level import Limits
from pv_pipeline.transform.baseline.reference import NEIGHBOURS, POA, TRANSPOSED, TYPICAL_RATIO
from pv_pipeline.transform.baseline.series import scatter
from pv_pipeline.transform.signals.runs import split_runs

LIMITS = {
    POA: Limits(error=0.006, least=0.025, fewest=3, at_once=0.15),
    TRANSPOSED: Limits(error=0.025, least=0.08, fewest=5, at_once=np.inf),
    NEIGHBOURS: Limits(error=0.02, least=0.05, fewest=7, at_once=np.inf),
}

_DULL = 0.12  # of a clear day's insolation, under which a ratio says little
_FEWEST_TO_FIT = 10
_HIGH_SUN = 0.85  # of the longest day's insolation, or more than a month before
_PRIOR_WEIGHT = np.diag([0.1**-2, 0.003**-2])  # how far the two effects of the weather may lie from the usual
_USUAL_COEFFICIENT = -0.004


@dataclass
class Expectation:
    """For each of a site's days. NaN is unknown."""

    basis: Array
    per_kwh: Array  # what a clean and healthy site makes of a kWh of `reference_kwh`
    reference_kwh: Array  # capacity times insolation, where the day has AC power
    fault: Array  # the logarithm of what the whole site falls short by; 0 outside such a period
    soiling: Array
    steady: Array  # the day's own ratio, if it can show the site's ageing

    @classmethod
    def none(cls, count: int) -> "Expectation":
        per_kwh, reference_kwh, steady = np.full((3, count), np.nan)
        return cls(np.full(count, None), per_kwh, reference_kwh, np.zeros(count), np.zeros(count), steady)

    @property
    def kwh(self) -> Array:
        return self.per_kwh * self.reference_kwh

    def filled_from(self, other: "Expectation") -> "Expectation":
        lacking = np.isnan(self.kwh) & ~np.isnan(other.kwh)
        return Expectation(
            *(np.where(lacking, getattr(other, f.name), getattr(self, f.name)) for f in fields(self))
        )


def from_irradiance(
    site: SiteHistory, basis: str, inverter_loss_kwh: Array, is_doubtful: Array
) -> Expectation:
    """`inverter_loss_kwh` is what weak inverters lost, which is not the whole site's fault."""
    reference = np.where(
        (site.irradiance_basis == basis) & ~site.has_battery_output & ~site.is_total,
        site.reference_kwh,
        np.nan,
    )
    allowed = np.where(is_doubtful | np.isnan(reference), np.nan, site.healthy_expected_kwh)
    return fitted(site, basis, reference, site.healthy_kwh + inverter_loss_kwh, allowed)


def fitted(site: SiteHistory, basis: str, reference: Array, made: Array, allowed: Array) -> Expectation:
    """Fit the level of `made` over `allowed`, which are of the windows in which the site ran freely."""
    found, limits, numbers = Expectation.none(len(site)), LIMITS[basis], site.number
    if np.isnan(reference).all():
        return found
    found.basis[:], found.reference_kwh = basis, reference
    clearness, own = ratio(allowed, site.clear_day_kwh), ratio(made, allowed)
    # The dim ends of a day that was mostly curtailed or clipped have an efficiency of their own.
    usable, is_free = (own > 0) & (clearness > _DULL), allowed > reference / 2
    rows = np.flatnonzero(usable & (is_free | (np.count_nonzero(usable & is_free) < usable.sum() / 3)))
    if not len(rows):
        usual = np.nansum(made[is_known(allowed)]) / (np.nansum(allowed) or np.inf)
        found.per_kwh[:] = usual or np.where(
            np.isnan(site.capacity_kw) | (basis == NEIGHBOURS), np.nan, TYPICAL_RATIO
        )
        return found
    weather = _weather(site, ratio(reference, site.clear_kwh), rows, np.log(own[rows]))
    values = np.log(own[rows]) - weather[rows]
    shape = np.maximum(np.median(clearness[rows]) / clearness[rows], 1) ** 0.75
    errors = max(scatter(values) / np.median(shape), limits.error) * shape
    days = site.clear_day_kwh_per_kw
    is_high_sun = days[-1] >= min(_HIGH_SUN * days.max(), days[max(len(days) - 30, 0)])
    is_rated = basis != NEIGHBOURS and not np.isnan(site.capacity_kw).all()
    fit = level.fit(numbers[rows], values, errors, limits, is_high_sun and basis == POA, is_rated)
    found.per_kwh = np.exp(np.interp(numbers, numbers[rows], fit.level) + weather)
    if basis == POA:  # the sensor is good enough for each day to have its own price
        fit.fault[:] = np.where(fit.fault > 0, np.maximum(fit.level - fit.soiling - values, 1e-9), 0)
    found.fault, found.soiling = (_on_all_days(numbers, rows, one) for one in (fit.fault, fit.soiling))
    found.steady = np.where(usable & (found.fault == 0) & (basis != NEIGHBOURS), own, np.nan)
    return found


def _weather(site: SiteHistory, clearness: Array, rows: Array, values: Array) -> Array:
    """Give what low irradiance and temperature do to the ratio, as its changes from day to day show it."""
    causes = np.array([np.log(np.clip(clearness, _DULL, 1.5)), site.weighted_temperature_c])
    usual = [np.median(known) if len(known := one[rows][~np.isnan(one[rows])]) else 0 for one in causes]
    causes = np.nan_to_num(causes.T - usual)
    slopes = prior = np.array([0, 0 if site.is_corrected[rows].any() else _USUAL_COEFFICIENT])
    changes, effects = np.diff(causes[rows], axis=0), np.diff(values)
    for _ in range(3 if len(rows) >= _FEWEST_TO_FIT else 0):
        misses = abs(effects - changes @ slopes)
        spread = max(1.5 * np.median(misses), 1e-3)
        kept = np.where((misses < 3 * spread)[:, None], changes, 0) / spread**2
        slopes = np.linalg.solve(kept.T @ changes + _PRIOR_WEIGHT, kept.T @ effects + _PRIOR_WEIGHT @ prior)
    return causes @ slopes


def _on_all_days(numbers: Array, rows: Array, values: Array) -> Array:
    """Carry each period over the days within it, or at the history's end, that could not be judged."""
    found = np.zeros(len(numbers))
    for run in split_runs(values > 0):
        days = slice(rows[run[0]], None if run[-1] == len(rows) - 1 else rows[run[-1]] + 1)
        found[days] = np.interp(numbers[days], numbers[rows[run]], values[run])
    return found
