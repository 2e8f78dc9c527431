"""One device's power, from its channels. Nothing is added to what already includes it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import first_known, total
from pv_pipeline.schema import flows
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.performance.site_day import SiteDay

Warn = Callable[[str], None]
"""A function that takes a warning for the user."""

# How far a total may lie from the sum of its parts. Three arrays can add up by chance, so without a name
# that says "total" only rounding is allowed for.
_ROUNDING, _METERING = 0.005, 0.03

_MAIN_ROUTES = {
    flows.GENERATION: (flows.GENERATION, flows.CONSUMPTION),
    flows.CONSUMPTION: (flows.GENERATION, flows.CONSUMPTION),
    flows.GRID_IMPORT: (flows.GRID_IMPORT, flows.CONSUMPTION),
    flows.GRID_EXPORT: (flows.GENERATION, flows.GRID_EXPORT),
    flows.BATTERY_CHARGE: (flows.GENERATION, flows.BATTERY_CHARGE),
    flows.BATTERY_DISCHARGE: (flows.BATTERY_DISCHARGE, flows.CONSUMPTION),
}


@dataclass
class Power:
    """The power of a device or a site in each window of a day, with the flags of its channels."""

    kw: np.ndarray  # NaN where unknown
    flags: np.ndarray
    is_doubtful: bool = False  # something reported, but what it means cannot be told
    rows: tuple[int, ...] = ()  # the channels that it came from

    def filled_from(self, other: "Power") -> "Power":
        """Take the windows that this lacks from `other`."""
        lacking = np.isnan(self.kw)
        rows = (self.rows if not lacking.all() else ()) + other.rows * bool(
            (other.kw[lacking] > 0).any() or lacking.all()
        )
        return Power(first_known(self.kw, other.kw), np.where(lacking, other.flags, self.flags), rows=rows)


def unknown(site: SiteDay, doubtful: bool = False) -> Power:
    return Power(site.blank(), np.zeros(site.grid.size, np.uint8), doubtful)


def of_channel(site: SiteDay, row: int) -> Power:
    channel = site.channels[row]
    if channel.is_withheld:
        return unknown(site, doubtful=True)
    return Power(
        site.mean[row], site.flags[row], not channel.conversion or np.isnan(site.mean[row]).all(), (row,)
    )


def added(site: SiteDay, parts: list[Power]) -> Power:
    """Add up the parts that report in each window. One doubtful part makes the sum doubtful."""
    if not parts or any(part.is_doubtful for part in parts):
        return unknown(site, doubtful=bool(parts))
    return Power(
        total(np.array([part.kw for part in parts]), axis=0),
        np.bitwise_or.reduce([part.flags for part in parts]),
        rows=tuple(row for part in parts for row in part.rows),
    )


def one_of(site: SiteDay, rivals: list[Power]) -> Power:
    """Join sources of one power. One may follow another, or be the others' total. Else it is doubtful."""
    if len(rivals) == 1:
        return rivals[0]
    if not rivals or (np.sum([~np.isnan(rival.kw) for rival in rivals], axis=0) <= 1).all():
        return added(site, rivals)
    if any(rival.is_doubtful for rival in rivals):
        return unknown(site, doubtful=True)
    channels = [site.channels[rival.rows[0]] for rival in rivals]
    periods = {one.resets: rival for one, rival in zip(channels, rivals, strict=True)}
    if len(periods) == len(rivals):  # such as today's yield and the lifetime's
        return next(periods[resets] for resets in ("day", "", "month") if resets in periods)
    for rival, channel in zip(rivals, channels, strict=True):
        others = [other.kw for other in rivals if other is not rival]
        is_named = channel.is_total and sum(one.is_total for one in channels) == 1
        if is_named and channel.db_id is not None and np.nansum(rival.kw) >= np.nansum(others):
            return rival  # PVDAQ's whole stands when some of its parts are missing
        if is_sum(rival.kw, others, is_named) and (
            is_named or len(others) > 1 or not np.nanmax(abs(rival.kw))
        ):
            return rival
    return unknown(site, doubtful=True)


def is_sum(whole: np.ndarray, parts: list[np.ndarray], is_named: bool) -> bool:
    """Tell whether a series is the sum of others, window by window."""
    apart = np.abs(whole - total(np.array(parts), axis=0))
    within = _METERING if is_named else _ROUNDING
    return bool(total(apart) <= within * total(np.abs(whole[~np.isnan(apart)])))


def of_device(site: SiteDay, rows: list[int], warn: Warn) -> Power:
    """Take a device's power, else its phases' sum, else its energy, else its counter, in each window."""
    rows = [row for row in rows if not site.channels[row].is_withheld or site.channels[row].part] or rows
    if len(rows) == 1 and not site.channels[rows[0]].part:
        return of_channel(site, rows[0])
    result = unknown(site)
    for quantity in (*AC_QUANTITIES, "dc_power") if rows else ():
        alike = [row for row in rows if site.channels[row].quantity == quantity]
        whole, parts = (
            [row for row in alike if bool(site.channels[row].part) == flag] for flag in (False, True)
        )
        for group in filter(None, (whole, parts)):
            found = (
                one_of(site, [of_channel(site, r) for r in group]) if group is whole else _phases(site, group)
            )
            if not found.is_doubtful:
                result = result.filled_from(found)
            elif np.isnan(result.kw).all():
                if all(not of_channel(site, row).is_doubtful for row in group):
                    warn(choice(site, group, "channels"))
                return found
    return result


def _phases(site: SiteDay, rows: list[int]) -> Power:
    """Add up the phases where all report, because two of three are a third too little."""
    first = site.channels[rows[0]]
    columns = (c for group in site.system.columns for c in group.value if c and c.part)
    expected = {
        c.part
        for c in columns
        if (c.quantity, c.flow) == (first.quantity, first.flow)
        and (c.device == first.device or not (first.kind or c.kind))
    }
    parts = [site.channels[row].part for row in rows]
    if len(set(parts)) < len(parts):
        return unknown(site, doubtful=True)
    if first.quantity != "dc_power" and set(parts) != expected:
        return unknown(site)
    summed = added(site, [of_channel(site, row) for row in rows])
    return replace(summed, kw=np.where(np.isnan(site.mean[rows]).any(axis=0), np.nan, summed.kw))


def of_routes(site: SiteDay, flow: str) -> Power:
    """Add up the routes, such as `PV to battery`, that make a flow. Unknown if the files lack one of them."""
    listed = [c for group in site.system.columns for c in group.value if c and c.quantity in AC_QUANTITIES]
    routes = {(c.flow, c.into) for c in listed if c.into and flow in (c.flow, c.into)}
    if _MAIN_ROUTES[flow] not in routes:
        return unknown(site)
    if flow in (flows.GENERATION, flows.CONSUMPTION):
        # A battery or a grid that the files show elsewhere must have its route here too.
        shown = _parties(end for c in listed for end in (c.flow, c.into))
        if len(routes) < 2 or shown - _parties(end for route in routes for end in route):
            return unknown(site)
    rows: dict[tuple[str | None, str | None], list[int]] = {}
    for row in site.rows(*AC_QUANTITIES):
        if (route := (site.channels[row].flow, site.channels[row].into)) in routes:
            rows.setdefault(route, []).append(row)
    return added(site, [of_device(site, group, lambda _: None) for group in rows.values()])


def _parties(ends: Iterable[str | None]) -> set[str]:
    return {end.partition("_")[0] for end in ends if end} & {"battery", "grid"}


def alone(site: SiteDay, row: int) -> str:
    return (
        f"site {site.site_id}: {text.toml_string(site.channels[row].name)} reports without the other "
        "channels of the site, so none is used. List those that add up to it as `ac_power` under "
        f"[sites.{text.toml_key(site.site_id)}]."
    )


def choice(site: SiteDay, rows: list[int], what: str) -> str:
    """Word the warning that `rows` are rivals. Which of them to keep is not guessed."""
    names = text.some([text.toml_string(site.channels[row].name) for row in rows])
    section, first = f"sites.{text.toml_key(site.site_id)}", site.channels[rows[0]]
    if first.quantity == "dc_power" or first.kind == "inverter" or not first.generates:
        remedy = f"Under [{section}.channels], give each its own `device`, or `ignore` all but one."
    else:
        remedy = (
            f"Run `pv-pipeline init`, or list those that add up to the site as `ac_power` under [{section}]."
        )
    return (
        f"site {site.site_id}: the {what} {names} report {first.quantity} at once, so none is used. {remedy}"
    )
