"""Reduces each day of a block to the sums from which its site's history is judged."""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import (
    Array,
    Mask,
    at,
    count,
    first_index,
    first_known,
    highest,
    is_known,
    last_index,
    lowest,
    only,
    previous_known,
    ratio,
    sum_where,
    total,
)
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.baseline.history import DaySums
from pv_pipeline.transform.block import has_flag
from pv_pipeline.transform.detect.observations import Detection, Observations, windows_of
from pv_pipeline.transform.metrics.availability import Availability
from pv_pipeline.transform.metrics.energy import DailyEnergy
from pv_pipeline.transform.metrics.ratios import Ratio
from pv_pipeline.transform.signals.energy import energy_kwh
from pv_pipeline.transform.signals.power_limit import clipping_loss_kwh


class Ratios(NamedTuple):
    """A block's performance ratios: by the POA sensor, the same at 25 °C, and by transposed GHI."""

    measured: Ratio
    corrected: Ratio
    modelled: Ratio


def day_sums(
    seen: Observations,
    detections: list[Detection],
    energy: DailyEnergy,
    ratios: Ratios,
    available: Availability,
    *,
    min_share_of_capacity: float = 0.05,
    min_hours_to_judge: float = 2,
) -> DaySums:
    """Sum up each day.

    A window shows the site's health if the weather allows `min_share_of_capacity`. A day with under
    `min_hours_to_judge` in which the site should produce does not show that a fault has ended.
    """
    block, power, group, weather, reference = (
        seen.block,
        seen.clean.power,
        seen.inverters,
        seen.weather,
        seen.reference,
    )
    system, ac = block.system, power.ac
    size_kwh = (system.location.dc_capacity_kw or 1) / WINDOWS_PER_HOUR
    kwh, covered_kwh = np.fmax(ac.kw, 0) / WINDOWS_PER_HOUR, size_kwh * power.capacity_share
    is_curtailed = windows_of(detections, "curtailment", block.grid)
    restored_kwh, is_all_off = _with_outages_restored(kwh, group.healthy, detections)
    is_running = is_known(ac.kw) & ~has_flag(ac.flags, Flag.SPREAD) & ~is_curtailed & ~is_all_off
    is_free = (
        is_running & ~has_flag(ac.flags, Flag.CLIPPED) & ~has_flag(group.flags, Flag.CLIPPED).any(axis=0)
    )
    is_healthy = (
        is_free & (reference.expected_share >= min_share_of_capacity) & ~has_flag(ac.flags, Flag.STALE)
    )
    weights = np.where(is_healthy, reference.expected_share, 0)
    temperature_c = first_known(weather.module_c, weather.ambient_c)
    is_lit = reference.clear_sky > min_share_of_capacity

    nominal_kw = only(weather.nominal_kw * power.capacity_share, is_known(ac.kw))
    has_nominal = is_known(nominal_kw)
    has_event, has_outage = block.every_day(False), windows_of(detections, "outage", block.grid).any(axis=-1)
    has_event[[detection.day for detection in detections]] = True
    can_judge = group.should_produce | is_known(group.poa_w_m2) | is_known(group.elevation_deg)
    return DaySums(
        hours=block.every_day(block.grid.size / WINDOWS_PER_HOUR),
        pr_kwh=ratios.measured.kwh,
        pr_reference_kwh=ratios.measured.reference_kwh,
        stc_kwh=ratios.corrected.kwh,
        stc_reference_kwh=ratios.corrected.reference_kwh,
        modelled_kwh=ratios.modelled.kwh,
        modelled_reference_kwh=ratios.modelled.reference_kwh,
        producing_windows=available.producing_windows.sum(axis=0),
        daylight_windows=available.daylight_windows.sum(axis=0),
        ac_energy_kwh=energy.kwh,
        peak_ac_kw=highest(ac.kw),
        completeness=energy.completeness,
        daylight_completeness=energy.daylight_completeness,
        nominal_kwh=energy_kwh(nominal_kw),
        temperature_kwh=total(nominal_kw * (1 - weather.temperature_factor)) / WINDOWS_PER_HOUR,
        # The limit may be each inverter's, or one on the whole site's export.
        clipping_kwh=np.fmax(
            _clipping_kwh(group.kw, group.flags, reference.expected_share, is_curtailed),
            _clipping_kwh(ac.kw[None], ac.flags[None], reference.expected_share, is_curtailed),
        ),
        measured_kwh=energy_kwh(only(ac.kw, has_nominal | ~has_nominal.any(axis=-1, keepdims=True))),
        judged=has_event
        | (count(group.should_produce) >= min_hours_to_judge * WINDOWS_PER_HOUR)
        | (not system.has_ac),
        shows_outages=has_outage | (group.reported & can_judge).any(axis=(0, 2)),
        is_total=energy.is_total,
        has_battery_output=seen.clean.has_battery_output,
        is_corrected=is_known(weather.temperature_factor).any(axis=-1),
        capacity_kw=block.every_day(system.capacity_kw),
        tariff=block.every_day(np.nan if system.tariff is None else system.tariff),
        clock=block.every_day(system.clock).astype(object),
        dawn=at(block.grid.starts, first_index(is_lit)).astype("datetime64[us]"),
        dusk=(at(block.grid.starts, last_index(is_lit)) + clock.WINDOW).astype("datetime64[us]"),
        irradiance_basis=reference.basis,
        reference_kwh=only((reference.gapless_share * covered_kwh).sum(axis=-1), reference.has_basis),
        healthy_kwh=sum_where(restored_kwh, is_healthy),
        healthy_expected_kwh=(weights * covered_kwh).sum(axis=-1),
        free_kwh=sum_where(kwh, is_free),
        clear_day_kwh=size_kwh * reference.clear_sky.sum(axis=-1),
        clear_kwh=(reference.clear_sky * covered_kwh).sum(axis=-1),
        running_kwh=sum_where(restored_kwh, is_running),
        running_clear_kwh=sum_where(reference.clear_sky * covered_kwh, is_running),
        roughness=roughness(ac.kw, group.step),
        coldest_c=lowest(first_known(weather.ambient_c, weather.module_c)),
        weighted_temperature_c=ratio(
            total(temperature_c * weights), sum_where(weights, is_known(temperature_c))
        ),
        late_hours=seen.timing.late_hours,
        unlit_hours=seen.timing.unlit_hours,
    )


def roughness(kw: Array, step: Array) -> Array:
    """Return the way that each day's power travels, over that of one rise and one fall.

    `kw` is (day, window), and `step` gives the windows for which each day's samples last.
    """
    is_sample = is_known(kw) & ((np.cumsum(is_known(kw), axis=-1) - 1) % step[:, None] == 0)
    samples = only(np.maximum(kw, 0), is_sample)
    return ratio(np.nansum(abs(samples - previous_known(samples)), axis=-1), 2 * highest(samples))


def _with_outages_restored(kwh: Array, healthy: Array, detections: list[Detection]) -> tuple[Array, Mask]:
    """Add to each window what its peers show a stopped inverter to have lost.

    Mark those that have no peer.
    """
    kwh, is_all_off = kwh.copy(), np.zeros(kwh.shape, bool)
    for outage in (detection for detection in detections if detection.kind == "outage"):
        shares = healthy[outage.day, outage.windows]
        is_all_off[outage.day, outage.windows] |= np.isnan(shares)
        shares = np.nan_to_num(shares)
        if shares.any() and outage.lost_kwh > 0:
            kwh[outage.day, outage.windows] += outage.lost_kwh * shares / shares.sum()
    return kwh, is_all_off


def _clipping_kwh(kw: Array, flags: Array, expected_share: Array, is_curtailed: Mask) -> Array:
    """Add up the clipping of some (device, day, window). A day that has power and no clipping gives 0."""
    is_clipped = has_flag(flags, Flag.CLIPPED)
    rows, days = np.nonzero(is_clipped.any(axis=-1))
    lost_kwh = np.full(kw.shape[:2], np.nan)
    lost_kwh[rows, days] = clipping_loss_kwh(
        kw[rows, days], is_clipped[rows, days], expected_share[days], is_curtailed[days]
    )
    has_none = is_known(kw).any(axis=(0, 2)) & ~is_clipped.any(axis=(0, 2))
    return np.where(has_none, 0, total(lost_kwh, axis=0))
