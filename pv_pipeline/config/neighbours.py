"""What the columns of one file say about each other."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from pv_pipeline.base import text
from pv_pipeline.config import flows
from pv_pipeline.config.channels import Channel
from pv_pipeline.config.columns import Column, Knowledge, Resolved, resolve
from pv_pipeline.config.units import AC_QUANTITIES, QUANTITIES, find_unit

_BATTERY = {flows.BATTERY_CHARGE, flows.BATTERY_DISCHARGE, flows.BATTERY_NET}
_HOUSEHOLD = _BATTERY | {flows.CONSUMPTION}


def channels(columns: Iterable[Column], known: Knowledge, ac_power: list[str]) -> list[Channel | None]:
    """Give each column's channel, or None for one that is ignored. `ac_power` is the site's setting."""
    found = [resolve(column, known) for column in columns]
    found = [one and _as_listed(one, ac_power) for one in found]
    for step in (_by_dialect, _array_side, _household):
        changed = iter(step([one for one in found if one]))
        found = [one and one._replace(channel=next(changed)) for one in found]
    return [one and one.channel for one in found]


def _as_listed(one: Resolved, ac_power: list[str]) -> Resolved:
    """Being listed in `ac_power` makes a channel generation, and says what one of unknown meaning is."""
    channel = one.channel
    if not any(text.matches(channel.name, glob) for glob in ac_power):
        return one
    if channel.quantity == "other" and not channel.told:
        unit = find_unit(channel.source_unit)
        channel = replace(
            channel, quantity="ac_energy" if unit and unit.dimension == "energy" else "ac_power"
        )
    if channel.quantity not in AC_QUANTITIES or one.is_settled:
        return one
    channel = replace(channel, flow=flows.GENERATION, into=None, unless=None, sign=1, basis="setting")
    return one._replace(channel=channel, is_settled=True)


def _without_flow(channel: Channel) -> Channel:
    return replace(channel, flow=flows.OTHER, into=None, unless=None)


def _by_dialect(found: list[Resolved]) -> list[Channel]:
    """Where a dialect names a flow's column, no other column of the file is taken for that flow."""
    listed = [
        (one.channel, one.entry) for one in found if one.entry and one.channel.quantity in AC_QUANTITIES
    ]
    named = {channel.flow for channel, _ in listed if not channel.into}
    preferred = {channel.flow for channel, entry in listed if not entry.fallback}

    def gives_way(one: Resolved) -> bool:
        if one.channel.basis == "setting" or one.channel.quantity not in AC_QUANTITIES:
            return False
        return (
            one.entry.fallback and one.channel.flow in preferred if one.entry else one.channel.flow in named
        )

    return [_without_flow(one.channel) if gives_way(one) else one.channel for one in found]


def _is_sure(channel: Channel) -> bool:
    return channel.generates and not channel.unless and not channel.into


def _array_side(found: list[Resolved]) -> list[Channel]:
    """Beside the same device's AC output, `PV power` is what the array gives it. Not so with a battery."""

    def place(channel: Channel) -> tuple[str | None, str]:
        return None if channel.device == channel.name else channel.device, QUANTITIES[
            channel.quantity
        ].dimension

    outputs = {
        place(one.channel) for one in found if _is_sure(one.channel) and one.meanings & {"ac", "output"}
    }
    if any(one.channel.flow in _BATTERY for one in found):
        outputs = set()

    def seen(one: Resolved) -> Channel:
        channel = one.channel
        is_array = one.meanings & {"pv", "ac", "output"} == {"pv"} and channel.basis == "name"
        if not (is_array and _is_sure(channel) and place(channel) in outputs):
            return channel
        return (
            replace(channel, quantity="dc_power")
            if channel.quantity == "ac_power"
            else _without_flow(channel)
        )

    return list(map(seen, found))


def _household(found: list[Resolved]) -> list[Channel]:
    """Among a household's flows, a vague name is not generation."""
    present = {one.channel.flow for one in found if one.channel.quantity in AC_QUANTITIES}
    has_generation = any(_is_sure(one.channel) for one in found)
    has_loads = bool(present & _HOUSEHOLD)
    is_metered = has_loads or flows.GRID_IMPORT in present

    def seen(one: Resolved) -> Channel:
        channel = one.channel
        if channel.unless == flows.GRID_NET and (
            has_loads and has_generation if channel.kind else is_metered
        ):
            return replace(channel, flow=flows.GRID_NET, unless=None, sign=0)
        if channel.unless == flows.OTHER and not channel.measure and (has_generation or is_metered):
            return _without_flow(channel)
        is_vouched_for = channel.basis == "setting" and not one.is_settled
        if is_vouched_for and channel.flow == flows.GRID_EXPORT and not (has_generation or is_metered):
            return replace(channel, flow=flows.GENERATION)  # all that a plant makes is exported
        return channel

    return list(map(seen, found))


def inverters_among(channels: Iterable[Channel]) -> set[str]:
    """Name the devices that are known only by a key or a serial, and give the same generation columns."""
    devices: dict[str, set[str]] = defaultdict(set)
    for channel in channels:
        if channel.generates and channel.measure and channel.device and channel.kind in (None, "inverter"):
            devices[channel.measure.lower()].add(channel.device)
    return {device for alike in devices.values() if len(alike) > 1 for device in alike}
