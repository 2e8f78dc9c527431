"""Gives each lost kWh of a site to one cause."""

from dataclasses import replace

import numpy as np

from pv_pipeline.base import clock, text
from pv_pipeline.base.arrays import first_known, ratio
from pv_pipeline.transform.diagnosis.light import POA, TRANSPOSED
from pv_pipeline.transform.judgement import history, snow, wording
from pv_pipeline.transform.judgement.days import SiteDays, Spell, stretches
from pv_pipeline.transform.judgement.expectation import HISTORY, NEIGHBOURS, Expectation

_AT_THE_CEILING = 0.93  # of the site's highest power; a plateau there is clipping
_LEAST_SHARE = 0.01  # of a shortfall, for what is left of it between days of snow
_DAYS_AHEAD = 30  # in which a higher power also shows that a plateau was no inverter's limit
_WITNESS = {
    POA: ("its POA sensor", "that sensor may also have changed"),
    TRANSPOSED: ("the GHI", "that GHI may also be wrong"),
    NEIGHBOURS: ("its neighbours", "its own weather may also differ"),
    HISTORY: ("its own clear days", "with no sensor, long haze cannot be ruled out"),
}
_DEAD = "The site produced nothing all day. Check the grid connection, the main breaker, and for snow."
_UNDER_SNOW = ("outage", "underperformance", "low_string_current", "curtailment")


def without_clipping(site: SiteDays, spells: list[Spell]) -> tuple[list[Spell], np.ndarray]:
    """Take the plateaus at the site's own ceiling out of the spells, and give each day's clipping."""
    ceiling = np.zeros(len(site))
    for era in np.split(
        np.arange(len(site)), np.flatnonzero(np.diff(np.nan_to_num(site["capacity_kw"]))) + 1
    ):
        highest = np.fmax.accumulate(site["peak_ac_kw"][era])
        ceiling[era] = highest[np.minimum(np.arange(len(era)) + _DAYS_AHEAD, len(era) - 1)]
    clips = [
        one for one in spells if one.kind == "curtailment" and one.size > _AT_THE_CEILING * ceiling[one.day]
    ]
    clipping = site["clipping_kwh"] + site.lost(clips, "curtailment")
    is_seen = (
        (site["light_basis"] == POA)
        | (site["light_basis"] == TRANSPOSED)
        | ~site.marked(clips, "curtailment")
    )
    ids = set(map(id, clips))
    return [one for one in spells if id(one) not in ids], np.where(is_seen, clipping, np.nan)


def of_site(site: SiteDays, spells: list[Spell], expected: Expectation) -> list[Spell]:
    """Price what had no peer, and add the causes that only time shows."""
    snowy = snow.periods(site, expected, spells)
    is_snow, standing = np.zeros(len(site), bool), np.ones(len(site))
    for days, healthy in snowy:
        is_snow[days], standing[days] = True, healthy
    # A day's own checks cannot see this in a daily total, or without the sun's hours or the site's size.
    is_blind = site["is_total"] | (site.position is None)
    is_blind = (is_blind & (expected.basis != POA)) | np.isnan(site["capacity_kw"])
    unseen = history.is_dead(site) & is_blind & ~site.marked(spells, "outage") & ~is_snow
    spells = [_priced(site, one, expected) for one in _outside(spells, snowy)]
    spells = [one for one in spells if not (unseen[one.day] and one.kind == "stale_sensor")]
    made = np.nan_to_num(site["ac_energy_kwh"])
    for days in stretches(unseen):
        spells += site.period("outage", days, _DEAD, np.maximum(expected.kwh - made, 0))

    # The other losses are priced at what the site was making, so these two come on top of them.
    free = np.where(site["is_total"], made, site["free_kwh"])
    free = free + site.lost(spells, "underperformance", "outage", "curtailment")
    free = np.where(is_snow, standing * np.nan_to_num(expected.kwh), free)
    fault = np.where(is_snow | unseen, -np.log(standing), expected.fault)
    for days in stretches(fault > 0):
        shares, (witness, doubt) = 1 - np.exp(-fault[days]), _WITNESS[expected.basis[days[-1]]]
        detail = (
            f"The whole site made {wording.shortfall(shares)} than {witness} led to expect"
            f"{wording.trend(shares)}. Look for inverters or strings that are off, stuck trackers, dirt, "
            f"snow or new shade; {doubt}."
        )
        if shares.mean() >= _LEAST_SHARE:
            spells += site.period("site_underperformance", days, detail, free * np.expm1(fault))
    dust = np.where(is_snow, 0, free * np.exp(fault) * np.expm1(expected.soiling))
    for days in _sawteeth(expected.soiling):
        ending = "and then recovered at once" if days[-1] < len(site) - 1 else "so far"
        detail = (
            f"Output fell gradually, by {1 - np.exp(-expected.soiling[days].max()):.0%} {ending}, as it does "
            "under dust. Weigh the cost of a wash against the loss."
        )
        spells += site.period("soiling", days, detail, dust)
    known = site.lost(spells, *_UNDER_SNOW) + np.nan_to_num(site["clipping_kwh"])
    for days, _ in snowy:
        lost = np.maximum(standing * expected.kwh - made - known, 0)
        spells += site.period(
            "snow", days, snow.DETAIL.format(ratio(lost[days].sum(), expected.kwh[days].sum())), lost
        )
    return spells + _silences(site)


def _sawteeth(soiling: np.ndarray) -> list[np.ndarray]:
    """Split the soiled days where the array came clean."""
    return [
        part
        for run in stretches(soiling > 0)
        for part in np.split(
            run, np.flatnonzero(soiling[run][1:] < np.minimum(soiling[run][:-1] - 0.02, 1e-6)) + 1
        )
    ]


def _outside(spells: list[Spell], snowy: list[snow.Cover]) -> list[Spell]:
    """Snow slides off unevenly. What a device shows only under it is the snow's doing."""
    for days, _ in snowy:
        beyond = {
            (one.kind, one.device_id)
            for one in spells
            if one.day in (days[0] - 1, days[-1] + 1) and one.lost_kwh > 0
        }
        spells = [
            one
            for one in spells
            if one.kind not in _UNDER_SNOW
            or not days[0] <= one.day <= days[-1]
            or (one.kind, one.device_id) in beyond
        ]
    return spells


def _priced(site: SiteDays, spell: Spell, expected: Expectation) -> Spell:
    """Price the windows with no healthy peer by what the site would have made of their light."""
    if not spell.exposed_kwh > 0:
        return spell
    day = spell.day
    per_kwh = expected.per_kwh[day] * np.exp(-expected.fault[day] - expected.soiling[day])
    if site["light_basis"][day] is None:  # its light is a clear sky's
        per_kwh *= ratio(expected.reference_kwh[day], site["clear_kwh"][day])
        if expected.basis[day] != NEIGHBOURS and site["running_clear_kwh"][day] > site["clear_kwh"][day] / 4:
            per_kwh = site["running_kwh"][day] / site["running_clear_kwh"][day]
    lost = np.maximum(spell.exposed_kwh * per_kwh - spell.made_kwh, 0)
    return replace(spell, lost_kwh=float(first_known(lost + spell.lost_kwh, lost, spell.lost_kwh)))


def _silences(site: SiteDays) -> list[Spell]:
    """Whole days between two with data. In a polar night, a logger that runs on the array may sleep."""
    found, light = [], site["clear_day_kwh"]
    is_lit = light[1:] + light[:-1] > 0.1 * light.max()
    for day in np.flatnonzero((np.diff(site["number"]) > 1) & is_lit).tolist():
        first = clock.day_bounds(site.date(day), site.zone)[1]
        end = clock.day_bounds(site.date(day + 1), site.zone)[0]
        detail = (
            f"Nothing came from the site for {text.count(round((end - first) / clock.DAY), 'day')}, so "
            "whether it ran is not known. Check the data logger and its link, and whether a file is missing."
        )
        spell = Spell("no_communication", None, day, clock.utc(first), clock.utc(end), detail)
        found.append(replace(spell, open_start=False, open_end=False))
    return found
