"""The judgement of all sites, which depends on their days' sums alone."""

from typing import Any, NamedTuple

import numpy as np

from pv_pipeline.base.arrays import ratio
from pv_pipeline.transform.diagnosis.light import POA, TRANSPOSED
from pv_pipeline.transform.judgement import (
    causes,
    clocks,
    expectation,
    history,
    incidents,
    inverters,
    neighbours,
)
from pv_pipeline.transform.judgement.days import SiteDays, Spell
from pv_pipeline.transform.judgement.expectation import Expectation

LOSSES = {
    "outage_kwh": ("outage",),
    "underperformance_kwh": ("underperformance", "site_underperformance"),
    "curtailment_kwh": ("curtailment",),
    "snow_kwh": ("snow",),
    "soiling_kwh": ("soiling",),
}
"""The kinds of event that make up each loss."""

_HYBRID = 0.1  # of a site's days, with a battery seen behind its AC power


class Judgement(NamedTuple):
    days: list[dict[str, Any]]  # for each site, columns of `_pipeline.judged_days`
    events: list[dict[str, Any]]
    incidents: list[dict[str, Any]]


class _Alone(NamedTuple):
    """What a site's own days show."""

    spells: list[Spell]
    put_back: np.ndarray
    by_light: Expectation
    by_history: Expectation


def judge(sites: list[SiteDays]) -> Judgement:
    alone = {site.site_id: _alone(site) for site in sites}
    by_neighbours = _by_neighbours(sites, alone) if len(sites) > 1 else {}
    found = Judgement([], [], [])
    for site in sites:
        spells, _, expected, by_history = alone[site.site_id]
        expected = expected.filled_from(by_neighbours.get(site.site_id, by_history)).filled_from(by_history)
        spells = causes.of_site(site, spells, expected)
        found.days.append(_days(site, spells, expected, by_history))
        events, grouped = incidents.rows(site, incidents.group(incidents.events(site, spells)))
        found.events.extend(events)
        found.incidents.extend(grouped)
    return found


def _by_neighbours(sites: list[SiteDays], alone: dict[str, _Alone]) -> dict[str, Expectation]:
    """Judge twice, so that a site which its neighbours show to be at fault is no measure of them."""
    near = {
        one.site_id: neighbours.nearest(one, sites)
        for one in sites
        if _lacks(one, alone[one.site_id].by_light)
    }
    found: dict[str, Expectation] = {}
    for _ in range(2):
        faulty = {name for name, one in found.items() if one.fault.any()}
        skies = {}
        for site in sites:
            own = alone[name := site.site_id]
            fault = found[name].fault if name in faulty else 0
            skies[name] = neighbours.sky(site, own.by_light.filled_from(own.by_history), own.put_back, fault)
        for site in sites:
            if (name := site.site_id) in near and (name not in found or faulty.intersection(near[name])):
                found[name] = neighbours.of(site, [skies[one] for one in near[name]], alone[name].put_back)
    return found


def _lacks(site: SiteDays, expected: Expectation) -> bool:
    return bool((np.isnan(expected.kwh) & ~np.isnan(site["ac_energy_kwh"])).any())


def _alone(site: SiteDays) -> _Alone:
    site.on_one_scale()
    if site["is_stored"].mean() > _HYBRID:  # a battery holds AC power level, and takes what is left
        site.spells = [one for one in site.spells if one.kind != "curtailment"]
    spells, site.columns["clipping_kwh"] = causes.without_clipping(
        site, clocks.with_periods(site, inverters.with_periods(site))
    )
    put_back, expected = site.lost(spells, "underperformance"), Expectation.none(len(site))
    for basis in (POA, TRANSPOSED):
        is_doubtful = site.marked(spells, "sensor_disagreement" if basis == POA else "clock_shift")
        is_doubtful &= is_doubtful.mean() < 0.5  # else that is how the site always is
        expected = expected.filled_from(expectation.from_light(site, basis, put_back, is_doubtful))
    return _Alone(
        spells,
        put_back,
        expected,
        history.of(site, put_back) if _lacks(site, expected) else Expectation.none(len(site)),
    )


def _days(
    site: SiteDays, spells: list[Spell], expected: Expectation, by_history: Expectation
) -> dict[str, Any]:
    kwh = np.maximum(expected.kwh - np.nan_to_num(site["clipping_kwh"]), 0) + 0 * site["ac_energy_kwh"]
    is_judged = ~np.isnan(kwh) | ~np.isnan(site["nominal_kwh"])
    losses = {name: site.lost(spells, *kinds) for name, kinds in LOSSES.items()}
    is_unpriced = site.marked([one for one in spells if np.isnan(one.lost_kwh)], "outage")
    shows = dict.fromkeys(LOSSES, is_judged) | {
        "outage_kwh": (site["shows_outages"] | ~np.isnan(kwh)) & ~is_unpriced
    }
    is_light = (expected.basis == POA) | (expected.basis == TRANSPOSED)
    return {
        "site_id": [site.site_id] * len(site),
        "local_date": site["number"].astype("datetime64[D]"),
        "expected_kwh": kwh,
        "expected_basis": [
            None if np.isnan(own) else basis for own, basis in zip(kwh, expected.basis, strict=True)
        ],
        "performance_index": ratio(site["ac_energy_kwh"], kwh),
        "steady_ratio": np.where(is_light, expected.steady, by_history.steady),
        "clipping_kwh": site["clipping_kwh"],
        **{name: np.where(shows[name] | (lost > 0), lost, np.nan) for name, lost in losses.items()},
    }
