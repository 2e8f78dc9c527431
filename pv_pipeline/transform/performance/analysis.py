"""All that is worked out about one site's day. The daily marts each take their part of it."""

from dataclasses import dataclass
from typing import Any

from pv_pipeline.transform.diagnosis.day import Diagnosis, examine
from pv_pipeline.transform.performance import figures, power
from pv_pipeline.transform.performance.figures import Conditions
from pv_pipeline.transform.performance.power import SitePower, Warn
from pv_pipeline.transform.performance.site_day import SiteDay


@dataclass
class SiteAnalysis:
    """A day's windows, and the power, weather, figures and faults that follow from them."""

    site: SiteDay
    power: SitePower
    conditions: Conditions
    diagnosis: Diagnosis
    figures: dict[str, Any]  # the day's energies and ratios, and the sums behind them


def analyse(site: SiteDay, warn: Warn) -> SiteAnalysis:
    """Work out a day. `warn` is told why a figure is null or looks wrong."""
    powers, now = power.of_site(site, warn), figures.conditions(site)
    return SiteAnalysis(site, powers, now, examine(site, powers, now), figures.daily(site, powers, now, warn))
