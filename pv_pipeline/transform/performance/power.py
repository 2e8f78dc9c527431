"""Which devices make up a site's power."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import first_known
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.flows import GENERATION
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.performance import sources
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Power, Warn

_MORE = 1.1  # times the energy; less may be a difference of metering
_DC_QUANTITIES = ("dc_power", "dc_voltage", "dc_current")


@dataclass
class SitePower:
    """A site's AC and DC power over a day, and each inverter's."""

    ac: Power
    share: np.ndarray  # of the site that each window's AC power covers
    meter_kw: np.ndarray  # what checks the inverters: the one meter, or the `ac_power` channels
    dc_kw: np.ndarray
    inverters: list[str] = field(default_factory=list)  # their ids, in the order of the next two
    inverter_ac: list[Power] = field(default_factory=list)
    inverter_dc: list[Power] = field(default_factory=list)


def of_site(site: SiteDay, warn: Warn) -> SitePower:
    """Choose and add up the channels of generation that give the site's power.

    AC power is the `ac_power` channels if set, else the meter, else the inverters' sum, else the only AC
    channel, else its routes. Where a real choice is left, it is unknown and `warn` is told what to set.
    """
    names, channels = list(site.system.inverters.value), site.channels
    rows = [r for r in site.rows(*AC_QUANTITIES) if channels[r].generates and not channels[r].into]
    own = site.by_device(
        r
        for r in rows
        if channels[r].kind == "inverter" and channels[r].device in site.system.inverters.value
    )
    inverters = [sources.of_device(site, own.get(name, []), warn) for name in names]
    # With `ac_power` set, a choice among the other channels no longer matters.
    quiet = (lambda _: None) if site.system.ac_power else warn
    metered = [row for row in rows if channels[row].kind == "meter"]
    meters = [sources.of_device(site, group, quiet) for group in site.by_device(metered).values()]
    meter = sources.one_of(site, meters)
    if meter.is_doubtful and not any(one.is_doubtful for one in meters):
        quiet(sources.choice(site, metered, "meters"))

    share = np.ones(site.grid.size)
    if site.system.ac_power:
        ac, share = _listed(site)
        meter = meter if len(meters) == 1 else ac
    elif meters or own:
        summed, covered = _of_inverters(site, names, inverters), ~np.isnan(meter.kw)
        ac = meter.filled_from(replace(summed, flags=summed.flags & ~np.uint8(Flag.CLIPPED)))
        if names:
            share = np.where(covered, 1, (~np.isnan([one.kw for one in inverters])).mean(axis=0))
        if own and not meters:
            ac, share = _with_the_whole(site, [r for r in rows if not channels[r].kind], ac, share, warn)
        if any(one.is_doubtful for one in meters) or (not covered.any() and (summed.is_doubtful or not own)):
            ac = sources.unknown(site, doubtful=bool(summed.is_doubtful or meter.is_doubtful))
    else:
        ac = sources.of_device(site, rows, warn) if rows else sources.of_routes(site, GENERATION)
    alike = [row for row in rows if ac.rows and channels[row].quantity == channels[ac.rows[0]].quantity]
    if len(alike) == 1 and channels[alike[0]].is_one_of_several and not (site.system.ac_power or own):
        warn(sources.alone(site, ac.rows[0]))
        ac = sources.unknown(site, doubtful=True)
    dc_kw, inverter_dc = _dc(site, names, warn)
    return SitePower(ac, np.where(np.isnan(ac.kw), 0, share), meter.kw, dc_kw, names, inverters, inverter_dc)


def reporting_share(site: SiteDay, power: SitePower) -> np.ndarray:
    """Give the share of the site's capacity that each window's AC power covers."""
    sizes = list(site.system.inverters.value.values())
    if (
        site.system.ac_power
        or not (sizes and all(sizes))
        or not ((power.share > 0) & (power.share < 1)).any()
    ):
        return power.share
    reported = ~np.isnan([one.kw for one in power.inverter_ac])
    return np.where(power.share < 1, np.average(reported, axis=0, weights=np.array(sizes, float)), 1)


def _of_inverters(site: SiteDay, names: list[str], inverters: list[Power]) -> Power:
    """Add up the inverters. Among numbered ones, one with only a name may be the plant's own total."""
    unnumbered = [one for name, one in zip(names, inverters, strict=True) if not re.search(r"\d", name)]
    if len(unnumbered) == 1 and len(inverters) > 2:
        others = [one.kw for one in inverters if one is not unnumbered[0]]
        if sources.is_sum(unnumbered[0].kw, others, is_named=True):
            return unnumbered[0]
    return sources.added(site, inverters)


def _with_the_whole(
    site: SiteDay, rows: list[int], ac: Power, share: np.ndarray, warn: Warn
) -> tuple[Power, np.ndarray]:
    """A PVDAQ channel of no device with more than the inverters shows that they are not the whole site."""
    rows = [row for row in rows if site.channels[row].db_id is not None and not site.channels[row].unless]
    whole = sources.of_device(site, rows, lambda _: None)
    if not whole.rows or whole.is_doubtful:
        return ac, share
    is_total = all(site.channels[row].is_total for row in whole.rows)
    compared = ~np.isnan(whole.kw) & (is_total | (share == 1))
    if np.fmax(whole.kw, 0)[compared].sum() <= _MORE * np.fmax(ac.kw, 0)[compared].sum():
        return ac, share
    if is_total:
        return whole.filled_from(replace(ac, kw=np.where(share < 1, ac.kw, np.nan))), np.where(
            compared, 1, share
        )
    warn(sources.choice(site, [*whole.rows, *ac.rows], "channels"))
    return sources.unknown(site, doubtful=True), share


def _listed(site: SiteDay) -> tuple[Power, np.ndarray]:
    """Add up the `ac_power` channels, and return with that the share of them that reported."""

    def is_listed(name: str) -> bool:
        return any(text.matches(name, pattern) for pattern in site.system.ac_power)

    rows = [row for row in site.rows(*AC_QUANTITIES) if is_listed(site.channels[row].name)]
    expected = {c.name for group in site.system.columns for c in group.value if c and is_listed(c.name)}
    power = sources.added(site, [sources.of_channel(site, row) for row in rows])
    reported = np.count_nonzero(~np.isnan(site.mean[rows]), axis=0)
    # Marking a window as spread keeps a gap in one of the channels out of the ratios.
    flags = power.flags | (reported < len(rows)) * np.uint8(Flag.SPREAD)
    return replace(power, flags=flags), reported / max(len(expected), 1)


def _dc(site: SiteDay, inverters: list[str], warn: Warn) -> tuple[np.ndarray, list[Power]]:
    """Return the site's DC power in kW, and each inverter's."""
    rows = site.rows("dc_power")
    telemetry = {row for row in rows if site.channels[row].is_telemetry or site.channels[row].kind == "mppt"}
    own = site.by_device(
        row
        for row in site.rows(*_DC_QUANTITIES)
        if site.channels[row].kind == "inverter" and row not in telemetry
    )
    unknown = sources.unknown(site)
    each = [_device_dc(site, own[name], warn) if name in own else unknown for name in inverters]
    summed = sources.added(site, each + [sources.of_channel(site, row) for row in sorted(telemetry)])
    if np.isnan(summed.kw).all() and not summed.is_doubtful:
        loose = [row for row in site.rows(*_DC_QUANTITIES) if site.channels[row].kind in (None, "inverter")]
        summed = _device_dc(site, [row for row in loose if site.channels[row].device not in inverters], warn)
    return summed.kw, each


def _device_dc(site: SiteDay, rows: list[int], warn: Warn) -> Power:
    """Take a device's DC power, else the sum over its inputs of voltage times current."""
    if not rows:
        return sources.unknown(site)
    by_quantity = {q: [r for r in rows if site.channels[r].quantity == q] for q in _DC_QUANTITIES}
    power = sources.of_device(site, by_quantity["dc_power"], warn)
    if not by_quantity["dc_current"]:
        return power
    volts, amps = (
        {site.channels[row].part: row for row in by_quantity[q]} for q in ("dc_voltage", "dc_current")
    )
    is_paired = len(volts) + len(amps) + len(by_quantity["dc_power"]) == len(rows)
    inputs = [None] if None in amps and None in volts else [part for part in amps if part]
    if power.is_doubtful or not (
        is_paired and inputs and all(part in volts or None in volts for part in inputs)
    ):
        return power
    watts = np.sum(
        [site.mean[volts.get(part, volts.get(None, 0))] * site.mean[amps[part]] for part in inputs], axis=0
    )
    return Power(first_known(power.kw, watts / 1000), power.flags)
