"""Which channels make up a site's power. Nothing is added to what already includes it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import first_known, total
from pv_pipeline.config.units import AC_QUANTITIES
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.performance.site_day import SiteDay

Warn = Callable[[str], None]
"""A function that takes a warning for the user."""

_DC_QUANTITIES = ("dc_power", "dc_voltage", "dc_current")


@dataclass
class Power:
    """The power of a device or a site in each window of a day, with the flags of its channels."""

    kw: np.ndarray  # NaN where unknown
    flags: np.ndarray
    is_doubtful: bool = False  # something reported, but what it means cannot be told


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
    """Choose and add up the channels that give the site's power.

    AC power is the `ac_power` channels if set, else the meter, else the inverters' sum, else the only AC
    channel. Where a real choice is left, it is unknown and `warn` is told what to set.
    """
    names = list(site.system.inverters.value)
    rows = site.rows(*AC_QUANTITIES)
    own = site.by_device(
        r
        for r in rows
        if site.channels[r].kind == "inverter" and site.channels[r].device in site.system.inverters.value
    )
    inverters = [_device(site, own.get(name, []), warn) for name in names]
    # With `ac_power` set, a choice among the other channels no longer matters.
    quiet = (lambda _: None) if site.system.ac_power else warn
    meters = [
        _device(site, group, quiet)
        for group in site.by_device(r for r in rows if site.channels[r].kind == "meter").values()
    ]
    meter = _only(site, meters)
    if meter.is_doubtful and not any(one.is_doubtful for one in meters):
        quiet(_choice(site, [r for r in rows if site.channels[r].kind == "meter"], "meters"))

    share = np.ones(site.grid.size)
    if site.system.ac_power:
        ac, share = _listed(site)
        meter = meter if len(meters) == 1 else ac
    elif meters or own:
        summed, covered = _sum(site, inverters), ~np.isnan(meter.kw)
        ac = Power(
            first_known(meter.kw, summed.kw),
            np.where(covered, meter.flags, summed.flags & ~np.uint8(Flag.CLIPPED)),
        )
        if names:
            share = np.where(covered, 1, (~np.isnan([one.kw for one in inverters])).mean(axis=0))
        if any(one.is_doubtful for one in meters) or (not covered.any() and (summed.is_doubtful or not own)):
            ac = _unknown(site, doubtful=bool(summed.is_doubtful or meter.is_doubtful))
    else:
        ac = _device(site, rows, warn)
    dc_kw, inverter_dc = _dc(site, names, warn)
    return SitePower(ac, np.where(np.isnan(ac.kw), 0, share), meter.kw, dc_kw, names, inverters, inverter_dc)


def _unknown(site: SiteDay, doubtful: bool = False) -> Power:
    return Power(site.blank(), np.zeros(site.grid.size, np.uint8), doubtful)


def _channel(site: SiteDay, row: int) -> Power:
    return Power(
        site.mean[row],
        site.flags[row],
        site.channels[row].conversion is None or np.isnan(site.mean[row]).all(),
    )


def _sum(site: SiteDay, parts: list[Power]) -> Power:
    """Add up the parts that report in each window. One doubtful part makes the sum doubtful."""
    if not parts or any(part.is_doubtful for part in parts):
        return _unknown(site, doubtful=bool(parts))
    return Power(
        total(np.array([part.kw for part in parts]), axis=0),
        np.bitwise_or.reduce([part.flags for part in parts]),
    )


def _only(site: SiteDay, rivals: list[Power]) -> Power:
    """Join sources of one power. One may follow another, but two at once leave it doubtful."""
    if len(rivals) == 1:
        return rivals[0]
    overlap = rivals and (np.sum([~np.isnan(rival.kw) for rival in rivals], axis=0) > 1).any()
    return _unknown(site, doubtful=True) if overlap else _sum(site, rivals)


def _device(site: SiteDay, rows: list[int], warn: Warn) -> Power:
    """Take a device's power, else its phases' sum, else its energy, else its counter, in each window."""
    if len(rows) == 1 and not site.channels[rows[0]].part:
        return _channel(site, rows[0])
    result = _unknown(site)
    for quantity in (*AC_QUANTITIES, "dc_power") if rows else ():
        whole = [
            row for row in rows if site.channels[row].quantity == quantity and not site.channels[row].part
        ]
        parts = [row for row in rows if site.channels[row].quantity == quantity and site.channels[row].part]
        for group in filter(None, (whole, parts)):
            found = (
                _only(site, [_channel(site, row) for row in group])
                if group is whole
                else _phases(site, group)
            )
            if found.is_doubtful:
                if not np.isnan(result.kw).all():
                    continue
                if all(not _channel(site, row).is_doubtful for row in group):
                    warn(_choice(site, group, "channels"))
                return found
            result = Power(
                first_known(result.kw, found.kw), np.where(np.isnan(result.kw), found.flags, result.flags)
            )
    return result


def _phases(site: SiteDay, rows: list[int]) -> Power:
    """Add up the phases where all report, because two of three are a third too little."""
    first = site.channels[rows[0]]
    columns = (c for group in site.system.columns for c in group.value if c and c.part)
    expected = {
        c.part
        for c in columns
        if (c.device, c.quantity) == (first.device, first.quantity)
        or (not first.kind and not c.kind and c.quantity == first.quantity)
    }
    parts = [site.channels[row].part for row in rows]
    if len(set(parts)) < len(parts):
        return _unknown(site, doubtful=True)
    if first.quantity != "dc_power" and set(parts) != expected:
        return _unknown(site)
    summed = _sum(site, [_channel(site, row) for row in rows])
    return Power(
        np.where(np.isnan(site.mean[rows]).any(axis=0), np.nan, summed.kw), summed.flags, summed.is_doubtful
    )


def _listed(site: SiteDay) -> tuple[Power, np.ndarray]:
    """Add up the `ac_power` channels, and return with that the share of them that reported."""

    def is_listed(name: str) -> bool:
        return any(text.matches(name, pattern) for pattern in site.system.ac_power)

    rows = [row for row in site.rows(*AC_QUANTITIES) if is_listed(site.channels[row].name)]
    expected = {c.name for group in site.system.columns for c in group.value if c and is_listed(c.name)}
    power = _sum(site, [_channel(site, row) for row in rows])
    reported = np.count_nonzero(~np.isnan(site.mean[rows]), axis=0)
    # Marking a window as spread keeps a gap in one of the channels out of the ratios.
    flags = power.flags | (reported < len(rows)) * np.uint8(Flag.SPREAD)
    return Power(power.kw, flags, power.is_doubtful), reported / max(len(expected), 1)


def _choice(site: SiteDay, rows: list[int], what: str) -> str:
    """Word the warning that `rows` are rivals, with the setting that chooses between them."""
    names = [text.toml_string(site.channels[row].name) for row in rows]
    section = f"[sites.{text.toml_key(site.site_id)}]"
    first = site.channels[rows[0]]
    if first.quantity == "dc_power" or first.kind == "inverter":
        remedy = (
            f"Under {section[:-1]}.channels], give each its own device, "
            f"or add {names[-1]} = {{ ignore = true }}."
        )
    else:
        remedy = f"Add ac_power = [{names[0]}] under {section}, listing the channels that add up to the site."
    return (
        f"site {site.site_id}: the {what} {text.some(names)} report {first.quantity} at once, "
        f"so none is used. {remedy}"
    )


def _dc(site: SiteDay, inverters: list[str], warn: Warn) -> tuple[np.ndarray, list[Power]]:
    """Return the site's DC power in kW, and each inverter's."""
    rows = site.rows("dc_power")
    telemetry = {row for row in rows if site.channels[row].is_telemetry or site.channels[row].kind == "mppt"}
    own = site.by_device(
        row
        for row in site.rows(*_DC_QUANTITIES)
        if site.channels[row].kind == "inverter" and row not in telemetry
    )
    unknown = _unknown(site)
    each = [_device_dc(site, own[name], warn) if name in own else unknown for name in inverters]
    summed = _sum(site, each + [_channel(site, row) for row in sorted(telemetry)])
    if np.isnan(summed.kw).all() and not summed.is_doubtful:
        loose = [row for row in site.rows(*_DC_QUANTITIES) if site.channels[row].kind in (None, "inverter")]
        summed = _device_dc(site, [row for row in loose if site.channels[row].device not in inverters], warn)
    return summed.kw, each


def _device_dc(site: SiteDay, rows: list[int], warn: Warn) -> Power:
    """Take a device's DC power, else the sum over its inputs of voltage times current."""
    if not rows:
        return _unknown(site)
    by_quantity = {q: [r for r in rows if site.channels[r].quantity == q] for q in _DC_QUANTITIES}
    power = _device(site, by_quantity["dc_power"], warn)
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
