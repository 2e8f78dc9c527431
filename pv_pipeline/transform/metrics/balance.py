"""A household's days: what it made, used, bought, sold and stored."""

from dataclasses import dataclass, replace

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, is_known, lowest, only, ratio
from pv_pipeline.base.notices import Notice
from pv_pipeline.schema import flows
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.metrics.energy import DailyEnergy
from pv_pipeline.transform.signals.energy import energy_kwh
from pv_pipeline.transform.validate.chain import CleanBlock
from pv_pipeline.transform.validate.device_power import device_power, one_of, sum_of_routes
from pv_pipeline.transform.validate.power import Power, added


@dataclass
class Balance:
    """The columns of `marts.balance_daily`. Each is (day,)."""

    generation_kwh: Array
    consumption_kwh: Array
    grid_import_kwh: Array
    grid_export_kwh: Array
    battery_charge_kwh: Array
    battery_discharge_kwh: Array
    self_consumption: Array
    self_sufficiency: Array
    completeness: Array


def daily_balance(clean: CleanBlock, generation: DailyEnergy, notices: list[Notice]) -> Balance | None:
    """Take each day's balance from its windows or its totals, whichever covers more.

    None if it has no flows.
    """
    blocks = [part.block for part in (clean, clean.totals.get("day")) if part and _has_flows(part.block)]
    balances = [_balance(block, generation, notices) for block in blocks]
    if len(balances) < 2:
        return balances[0] if balances else None
    of_windows, of_totals = balances
    is_total = np.nan_to_num(of_totals.completeness) > np.nan_to_num(of_windows.completeness)
    return Balance(
        **{name: np.where(is_total, getattr(of_totals, name), own) for name, own in vars(of_windows).items()}
    )


def share_not_via_grid(grid_kwh: Array, whole_kwh: Array, *, max_rounding: float = 0.02) -> Array:
    """Return the share of an energy that did not pass the grid.

    A battery that trades with it can leave none.
    """
    share = 1 - ratio(grid_kwh, whole_kwh)
    return only(np.maximum(share, 0), share >= -max_rounding)


def _has_flows(block: SiteBlock) -> bool:
    channels = (block.channels[row] for row in block.rows(*AC_QUANTITIES))
    return any(channel.into or channel.flow not in (flows.GENERATION, flows.OTHER) for channel in channels)


def _balance(
    block: SiteBlock, generation: DailyEnergy, notices: list[Notice], *, min_covered: float = 0.95
) -> Balance:
    """Two flows are weighed against each other only if each has `min_covered` of the day."""
    load_kw = _one_way_kw(block, flows.CONSUMPTION, notices)
    import_kw, export_kw = _two_way_kw(block, flows.GRID_NET, flows.GRID_IMPORT, flows.GRID_EXPORT, notices)
    battery_flows = flows.BATTERY_NET, flows.BATTERY_CHARGE, flows.BATTERY_DISCHARGE
    charge_kw, discharge_kw = _two_way_kw(block, *battery_flows, notices)
    # A portal may leave a cell empty where the opposite flow has the value.
    grid_kw, battery_kw = np.fmax(import_kw, export_kw), np.fmax(charge_kw, discharge_kw)
    covered = is_known(np.array([load_kw, grid_kw, battery_kw])).mean(axis=-1)
    completeness = lowest(only(covered, covered > 0), axis=0)
    is_whole = completeness >= min_covered
    with_generation = is_whole & (generation.daylight_completeness >= min_covered)

    used_kwh, import_kwh, export_kwh = energy_kwh(load_kw), energy_kwh(import_kw), energy_kwh(export_kw)
    if not any(channel.flow in battery_flows for channel in block.system.listed_channels()):
        implied_kwh = np.maximum(generation.kwh + import_kwh - export_kwh, 0)
        used_kwh = np.where(np.isnan(used_kwh) & with_generation, implied_kwh, used_kwh)
    return Balance(
        generation_kwh=generation.kwh,
        consumption_kwh=used_kwh,
        grid_import_kwh=import_kwh,
        grid_export_kwh=export_kwh,
        battery_charge_kwh=energy_kwh(charge_kw),
        battery_discharge_kwh=energy_kwh(discharge_kw),
        self_consumption=only(share_not_via_grid(export_kwh, generation.kwh), with_generation),
        self_sufficiency=only(share_not_via_grid(import_kwh, used_kwh), is_whole),
        completeness=completeness,
    )


def _flow_power(block: SiteBlock, flow: str, notices: list[Notice]) -> Power:
    """Add up the devices that have a key of their own. Columns with none are rivals."""
    channels = block.channels
    rows = [
        row for row in block.rows(*AC_QUANTITIES) if channels[row].flow == flow and not channels[row].into
    ]
    unkeyed = [row for row in rows if channels[row].device in (None, channels[row].name, "meter", "inverter")]
    if unkeyed:
        return device_power(block, unkeyed, notices)
    devices = [device_power(block, group, notices) for group in block.by_device(rows).values()]
    is_measured_twice = any(channels[row].kind in ("meter", "inverter") for row in rows)
    return one_of(block, devices) if is_measured_twice else added(block, devices)


def _one_way_kw(block: SiteBlock, flow: str, notices: list[Notice], *, max_rounding: float = 0.02) -> Array:
    """Return a flow that has one direction.

    Portals differ on its sign, so a day that is negative is turned.
    """
    measured = _flow_power(block, flow, notices)
    kw = _by_day(measured.has_values | measured.is_ambiguous, measured.kw, sum_of_routes(block, flow).kw)
    return _by_day(energy_kwh(kw) < max_rounding * energy_kwh(-kw), -kw, kw)


def _two_way_kw(
    block: SiteBlock, net: str, inward: str, outward: str, notices: list[Notice]
) -> tuple[Array, Array]:
    """Return the two directions of a flow: from channels of their own, or else from the net flow."""
    inward_kw, outward_kw = _one_way_kw(block, inward, notices), _one_way_kw(block, outward, notices)
    rows = [row for row, channel in enumerate(block.channels) if channel.flow == net]
    if not rows or block.grid.size == 1:  # a whole day's net does not tell its two directions
        return inward_kw, outward_kw
    if unsigned := [block.channels[row].name for row in rows if not block.channels[row].sign]:
        notices += block.notices("unknown_sign", block.every_day(True), unsigned[0], flow=net)
    signed = block.mean.copy()
    for row in rows:
        signed[row] *= block.channels[row].sign or np.nan
    net_kw = _flow_power(replace(block, mean=signed), net, notices).kw
    return (
        _by_day(is_known(inward_kw).any(axis=-1), inward_kw, np.maximum(net_kw, 0)),
        _by_day(is_known(outward_kw).any(axis=-1), outward_kw, np.maximum(-net_kw, 0)),
    )


def _by_day(days: Mask, chosen_kw: Array, otherwise_kw: Array) -> Array:
    return np.where(days[:, None], chosen_kw, otherwise_kw)
