"""A day's AC energy: from its windows or from a row for the whole day, and why it may have none."""

from dataclasses import dataclass

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import Array, Mask, highest, is_known, mean, only, sum_where
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.base.notices import Notice
from pv_pipeline.schema import flows
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.signals.energy import energy_kwh
from pv_pipeline.transform.signals.noise import is_producing
from pv_pipeline.transform.solar.daylight import DARK_W_M2, is_logging_time
from pv_pipeline.transform.validate.chain import CleanBlock


@dataclass
class DailyEnergy:
    """Each field has a value for each day."""

    kwh: Array
    is_total: Mask  # it is from a row for the whole day
    completeness: Array
    daylight_completeness: Array
    sources: list[list[str]]  # the channels that it came from; empty if it is null
    null_cause: list[Notice | None]


def daily_energy(
    clean: CleanBlock, notices: list[Notice], *, min_daylight_covered: float = 0.98
) -> DailyEnergy:
    """Take each day's energy from its windows, or from its total unless those cover `min_daylight_covered`.

    What validation found of the totals is added to `notices` for the days on which they were needed.
    """
    block, power = clean.block, clean.power
    is_judged = block.system.has_ac & ~power.ac.is_ambiguous
    in_daylight = only(power.device_share, is_logging_time(block.sun, power.ac.kw))
    kwh, sources = energy_kwh(power.ac.kw), power.ac.source_names(block)
    completeness = only(mean(power.device_share), is_judged)
    daylight_completeness = only(mean(in_daylight), is_judged)
    causes, choices = list(clean.found.of_generation), list(clean.found.of_choices)

    is_total = block.every_day(False)
    if totals := clean.totals.get("day"):
        is_needed = ~(daylight_completeness >= min_daylight_covered)
        is_total = is_needed & totals.power.ac.has_values
        kwh = np.where(is_total, energy_kwh(totals.power.ac.kw), kwh)
        completeness = np.where(is_total, totals.power.device_share[:, 0], completeness)
        daylight_completeness = np.where(is_total, totals.power.device_share[:, 0], daylight_completeness)
        of_totals = totals.power.ac.source_names(totals.block)
        sources = [of_totals[day] if is_total[day] else sources[day] for day in range(len(kwh))]
        causes += totals.found.of_generation
        choices += totals.found.of_choices
        notices += block.notices_on(is_needed, totals.found.notices + totals.found.of_choices)

    # A file whose times mark the end of their interval begins with a row for the day before.
    is_stray = (kwh == 0) & ~is_total & np.isnan(power.ac.kw[:, :-WINDOWS_PER_HOUR]).all(axis=-1)
    kwh[is_stray] = np.nan
    null_cause: list[Notice | None] = [None] * len(kwh)
    for day in np.flatnonzero(np.isnan(kwh)):
        sources[day], date = [], block.grid.days[day]
        fault, choice = (
            next((one for one in own if one.first_date == date), None) for own in (causes, choices)
        )
        null_cause[day] = (
            Notice.of("no_daylight_value") if is_stray[day] else fault or _null_cause(clean, choice)
        )
    return DailyEnergy(kwh, is_total, completeness, daylight_completeness, sources, null_cause)


def _null_cause(clean: CleanBlock, open_choice: Notice | None) -> Notice:
    """Say why a day that passed its checks has no AC energy."""
    channels = clean.block.channels + (clean.totals["day"].block.channels if "day" in clean.totals else [])
    generation = [channel for channel in channels if channel.generates]
    without_unit = [channel for channel in generation if not channel.conversion]
    names = text.some_quoted(list(dict.fromkeys(channel.name for channel in without_unit or generation)))
    others = [channel for channel in channels if channel.quantity in AC_QUANTITIES]
    if without_unit:
        return Notice.of("generation_without_unit", names=names)
    if open_choice:
        return open_choice
    if generation:
        code = "only_routes" if all(channel.into for channel in generation) else "no_usable_value"
        return Notice.of(code, names=names)
    if others:
        listed = [f"{text.toml_string(channel.name)} is {channel.flow or flows.OTHER}" for channel in others]
        return Notice.of("only_other_flows", flows=text.some(listed))
    return Notice.of("no_ac_value")


def insolation_kwh_m2(clean: CleanBlock, poa_w_m2: Array, *, max_share_left_out: float = 0.03) -> Array:
    """Return each day's POA insolation.

    It is unknown if readings that were left out cover `max_share_left_out` of the day's sunshine, as the
    sun's height weighs that. A reading that was dark while the array produced nothing is no loss.
    """
    block, rows = clean.block, clean.block.rows("poa")
    as_read = highest(block.low[rows], axis=0)  # validation leaves the lowest samples alone
    was_read = is_known(as_read) | (block.out_of_range[rows, :, None] > 0).any(axis=0)
    is_lit = (as_read > DARK_W_M2) | is_producing(clean.power.ac.kw, block.system.size_kw)
    is_gap = was_read & np.isnan(poa_w_m2) & is_lit
    sunshine = np.maximum(block.sun.vector.up, 0)
    lacks_much = sum_where(sunshine, is_gap) > max_share_left_out * sunshine.sum(axis=-1)
    return only(energy_kwh(poa_w_m2 / 1000), ~lacks_much)
