"""One device's power, from its channels. Nothing is added to what already includes it.

Where a real choice between channels is left, the power is ambiguous and a notice says what to set.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import Array, Mask, count, first_known, highest, is_known, only, total
from pv_pipeline.base.notices import Notice
from pv_pipeline.schema import flows
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.validate.power import (
    Power,
    added,
    ambiguous_on,
    any_ambiguous,
    choose,
    filled,
    of_channel,
    unknown,
)

_MAIN_ROUTES = {
    flows.GENERATION: (flows.GENERATION, flows.CONSUMPTION),
    flows.CONSUMPTION: (flows.GENERATION, flows.CONSUMPTION),
    flows.GRID_IMPORT: (flows.GRID_IMPORT, flows.CONSUMPTION),
    flows.GRID_EXPORT: (flows.GENERATION, flows.GRID_EXPORT),
    flows.BATTERY_CHARGE: (flows.GENERATION, flows.BATTERY_CHARGE),
    flows.BATTERY_DISCHARGE: (flows.BATTERY_DISCHARGE, flows.CONSUMPTION),
}


def device_power(block: SiteBlock, rows: list[int], notices: list[Notice]) -> Power:
    """Take, in each window, a device's power, else its phases' sum, else its energy, else its counter."""
    channels = block.channels
    rows = [row for row in rows if not channels[row].is_withheld or channels[row].part] or rows
    if len(rows) == 1 and not channels[rows[0]].part:
        return of_channel(block, rows[0])
    result = unknown(block)
    for quantity in (*AC_QUANTITIES, "dc_power"):
        for are_phases in (False, True):
            group = [
                r for r in rows if channels[r].quantity == quantity and bool(channels[r].part) == are_phases
            ]
            if not group:
                continue
            each = [of_channel(block, row) for row in group]
            found = _sum_of_phases(block, group) if are_phases else one_of(block, each)
            # A doubt about the best source stands. One about a lesser source only leaves the gaps unfilled.
            is_in_doubt = found.is_ambiguous & ~result.has_values & ~result.is_ambiguous
            notices += rival_notices(block, group, is_in_doubt & ~any_ambiguous(block, each), "channels")
            result = choose(result.is_ambiguous, result, filled(result, found))
            result = choose(is_in_doubt, found, result)
    return result


def one_of(block: SiteBlock, rivals: Sequence[Power]) -> Power:
    """Join sources of one power.

    One may follow another, or be the others' total. Else the day is ambiguous.
    """
    if len(rivals) == 1:
        return rivals[0]
    joined = added(block, rivals)
    if not rivals:
        return joined
    overlap = (count(is_known(np.array([rival.kw for rival in rivals])), axis=0) > 1).any(axis=-1)
    needs_choice = overlap & ~joined.is_ambiguous
    if not needs_choice.any():
        return joined
    return choose(needs_choice, _the_whole(block, [rival for rival in rivals if rival.sources]), joined)


def _the_whole(block: SiteBlock, rivals: list[Power]) -> Power:
    """Take, of sources that report at once, the one that holds all of the power."""
    channels = [block.channels[rival.sources[0][0]] for rival in rivals]
    by_period = {channel.resets: rival for channel, rival in zip(channels, rivals, strict=True)}
    is_one_device = len({channel.device for channel in channels if channel.kind}) < 2
    if is_one_device and len(by_period) == len(rivals):  # such as today's yield and the lifetime's
        return next(by_period[period] for period in ("day", "", "month") if period in by_period)
    whole = unknown(block, is_ambiguous=True)
    for rival, channel in zip(rivals, channels, strict=True):
        others_kw = np.array([other.kw for other in rivals if other is not rival])
        is_named_total = channel.is_total and sum(other.is_total for other in channels) == 1
        is_whole = is_sum(rival.kw, others_kw, is_named_total)
        if not is_named_total:  # one that agrees with a single other that works may be its twin
            is_whole &= count(highest(abs(others_kw)) > 0, axis=0) != 1
        if is_named_total and channel.db_id is not None:  # PVDAQ's total stands when some parts are missing
            is_whole |= np.nansum(rival.kw, axis=-1) >= np.nansum(total(others_kw, axis=0), axis=-1)
        whole = choose(is_whole & whole.is_ambiguous, rival, whole)
    return whole


def is_sum(
    whole_kw: Array,
    parts_kw: Array,
    is_named_total: bool,
    *,
    max_rounding: float = 0.005,
    max_metering: float = 0.03,
) -> Mask:
    """Mark the days on which a (day, window) power is the sum of some (part, day, window), window by window.

    Three arrays can add up by chance. So unless a name says "total", only `max_rounding` is allowed for.
    """
    difference_kw = abs(whole_kw - total(parts_kw, axis=0))
    tolerance = max_metering if is_named_total else max_rounding
    return total(difference_kw) <= tolerance * total(only(abs(whole_kw), is_known(difference_kw)))


def _sum_of_phases(block: SiteBlock, rows: list[int]) -> Power:
    """Add up the phases where all report, because two of three are a third too little."""
    first = block.channels[rows[0]]
    expected = {
        channel.part
        for channel in block.system.listed_channels()
        if channel.part and (channel.quantity, channel.flow) == (first.quantity, first.flow)
        if channel.device == first.device or not (first.kind or channel.kind)
    }
    parts = [block.channels[row].part for row in rows]
    if len(set(parts)) < len(parts):
        return unknown(block, is_ambiguous=True)
    if first.quantity != "dc_power" and set(parts) != expected:
        return unknown(block)
    summed = added(block, [of_channel(block, row) for row in rows])
    return replace(summed, kw=only(summed.kw, is_known(block.mean[rows]).all(axis=0)))


def sum_of_routes(block: SiteBlock, flow: str) -> Power:
    """Add up the routes, such as `PV to battery`, that make a flow. It is unknown if the files lack one."""
    listed = [channel for channel in block.system.listed_channels() if channel.quantity in AC_QUANTITIES]
    routes = {
        (channel.flow, channel.into)
        for channel in listed
        if channel.into and flow in (channel.flow, channel.into)
    }
    if _MAIN_ROUTES[flow] not in routes:
        return unknown(block)
    if flow in (flows.GENERATION, flows.CONSUMPTION):
        # A battery or a grid that the files show elsewhere must have its route here too.
        shown = _parties(end for channel in listed for end in (channel.flow, channel.into))
        if len(routes) < 2 or shown - _parties(end for route in routes for end in route):
            return unknown(block)
    rows: dict[tuple[str | None, str | None], list[int]] = {}
    for row in block.rows(*AC_QUANTITIES):
        route = block.channels[row].flow, block.channels[row].into
        if route in routes:
            rows.setdefault(route, []).append(row)
    return added(block, [device_power(block, group, notices=[]) for group in rows.values()])


def _parties(ends: Iterable[str | None]) -> set[str]:
    return {end.partition("_")[0] for end in ends if end} & {"battery", "grid"}


def device_dc_power(block: SiteBlock, rows: list[int], notices: list[Notice]) -> Power:
    """Take a device's DC power, else the sum over its inputs of voltage times current."""

    def measuring(quantity: str) -> list[int]:
        return [row for row in rows if block.channels[row].quantity == quantity]

    measured = device_power(block, measuring("dc_power"), notices)
    volts = {block.channels[row].part: row for row in measuring("dc_voltage")}
    amps = {block.channels[row].part: row for row in measuring("dc_current")}
    has_rivals = len(volts) + len(amps) < len(measuring("dc_voltage") + measuring("dc_current"))
    inputs = [None] if None in amps and None in volts else [part for part in amps if part]
    if has_rivals or not inputs or not all(part in volts or None in volts for part in inputs):
        return measured
    watts = sum(
        block.mean[volts[part if part in volts else None]] * block.mean[amps[part]] for part in inputs
    )
    computed = replace(measured, kw=first_known(measured.kw, watts / 1000))
    return ambiguous_on(block, measured.is_ambiguous, computed)


def rival_notices(block: SiteBlock, rows: list[int], days: Mask, what: str) -> list[Notice]:
    """Say that `rows`, which are `what`, report at once on the marked days. Which to keep is not guessed."""
    if not days.any():
        return []
    names, first = [block.channels[row].name for row in rows], block.channels[rows[0]]
    is_of_a_device = first.kind == "inverter" or not first.generates
    code = "rival_device_channels" if is_of_a_device else "rival_site_channels"
    return block.notices(
        code, days, text.some(names), what=what, names=text.some_quoted(names), quantity=first.quantity
    )
