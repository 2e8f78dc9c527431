"""The conductor of a site's history: its baseline, the events that only weeks show, its losses and incidents.

A site is judged by itself. All that it needs of another site is how clear that one saw each day to be.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array, is_known, only, ratio
from pv_pipeline.transform import incidents
from pv_pipeline.transform.baseline import expectation, neighbours, own_history
from pv_pipeline.transform.baseline.expectation import Expectation
from pv_pipeline.transform.baseline.history import DailyEvent, SiteHistory
from pv_pipeline.transform.baseline.neighbours import Clearness
from pv_pipeline.transform.baseline.reference import POA, TRANSPOSED
from pv_pipeline.transform.detect import curtailment
from pv_pipeline.transform.detect.kinds import KINDS
from pv_pipeline.transform.detect.shortfall import Shortfall
from pv_pipeline.transform.incidents import Event, Incident
from pv_pipeline.transform.losses import Losses, daily_losses


@dataclass
class ExpectedDays:
    """The columns of `_pipeline.judged_days`. Each is (day,)."""

    expected_kwh: Array
    expected_basis: Array
    performance_index: Array
    steady_ratio: Array


@dataclass
class Diagnosis:
    """What a site's whole history says."""

    dates: Array
    days: ExpectedDays
    losses: Losses
    events: list[Event]
    incidents: list[Incident]


class _OwnBaseline(NamedTuple):
    """What a site's own days show."""

    site: SiteHistory
    events: list[DailyEvent]
    inverter_loss_kwh: Array  # what weak inverters lost, which is not the whole site's fault
    by_irradiance: Expectation
    by_history: Expectation
    needs_neighbours: bool

    def by_neighbours(self, skies: Sequence[Clearness]) -> Expectation:
        if not (self.needs_neighbours and skies):
            return Expectation.none(len(self.site))
        return neighbours.expected_from(self.site, skies, self.inverter_loss_kwh)


def diagnose(site: SiteHistory, skies: Sequence[Clearness] = ()) -> Diagnosis:
    """Judge a site's history. `skies` are what its neighbours saw, for the days on which it has no sensor."""
    own = _own_baseline(site)
    site, events = own.site, own.events
    expected = own.by_irradiance.filled_from(own.by_neighbours(skies)).filled_from(own.by_history)
    shortfall = Shortfall.of(site, events, expected)
    for kind in KINDS.values():
        if kind.after_baseline:
            events = kind.after_baseline(shortfall, events)

    expected_kwh = only(
        np.maximum(expected.kwh - np.nan_to_num(site.clipping_kwh), 0), is_known(site.ac_energy_kwh)
    )
    has_irradiance = (expected.basis == POA) | (expected.basis == TRANSPOSED)
    days = ExpectedDays(
        expected_kwh=expected_kwh,
        expected_basis=np.where(is_known(expected_kwh), expected.basis, np.full(len(site), None)),
        performance_index=ratio(site.ac_energy_kwh, expected_kwh),
        steady_ratio=np.where(has_irradiance, expected.steady, own.by_history.steady),
    )
    losses = daily_losses(site, events, expected_kwh)
    return Diagnosis(site.number.astype("datetime64[D]"), days, losses, *incidents.of_site(site, events))


def clearness(site: SiteHistory, skies: Sequence[Clearness] = ()) -> Clearness:
    """Return how clear a site saw its days to be, for its neighbours' use.

    Its power is no measure of the sky on the days on which its own past, or `skies`, show it to be at fault.
    """
    own = _own_baseline(site)
    expected, fault = own.by_irradiance.filled_from(own.by_history), own.by_neighbours(skies).fault
    return neighbours.clearness(own.site, expected, own.inverter_loss_kwh, fault)


def _own_baseline(site: SiteHistory, *, max_share_in_doubt: float = 0.5) -> _OwnBaseline:
    """Days on which the irradiance is in doubt are not fitted, unless they are over `max_share_in_doubt`."""
    site = site.on_one_scale()
    events = site.events
    for kind in KINDS.values():
        if kind.before_baseline:
            events = kind.before_baseline(site, events)
    events, clipping_kwh = curtailment.split_off_clipping(site, events)
    site = replace(site, clipping_kwh=clipping_kwh)
    inverter_loss_kwh, expected = site.lost(events, "underperformance"), Expectation.none(len(site))
    for basis, doubt in ((POA, "sensor_disagreement"), (TRANSPOSED, "clock_shift")):
        is_doubtful = site.marked(events, doubt)
        is_doubtful &= is_doubtful.mean() < max_share_in_doubt
        expected = expected.filled_from(
            expectation.from_irradiance(site, basis, inverter_loss_kwh, is_doubtful)
        )
    lacks_some = bool((np.isnan(expected.kwh) & is_known(site.ac_energy_kwh)).any())
    by_history = (
        own_history.expected_from(site, inverter_loss_kwh) if lacks_some else Expectation.none(len(site))
    )
    return _OwnBaseline(site, events, inverter_loss_kwh, expected, by_history, lacks_some)
