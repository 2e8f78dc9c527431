"""A site's power stays at a level below what the irradiance allows."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import Array, count, highest, is_known, only, ratio
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.baseline.history import SiteHistory
from pv_pipeline.transform.baseline.reference import POA
from pv_pipeline.transform.block import has_flag
from pv_pipeline.transform.detect.kind import EventKind, Events
from pv_pipeline.transform.detect.observations import Detection, Observations, windows_of
from pv_pipeline.transform.signals.power_limit import clipping_threshold_kw, plateau_starts
from pv_pipeline.transform.signals.runs import run_totals

_NAME = "curtailment"


def in_block(
    seen: Observations,
    earlier: list[Detection],
    *,
    max_step: float = 0.006,
    min_share_of_capacity: float = 0.04,
    min_samples: int = 3,
) -> Iterator[Detection]:
    """Yield each plateau of an hour and `min_samples`. One at the site's ceiling is later taken for clipping.

    `max_step` is a fraction of the level, from one window to the next and up to twice that in all. Windows in
    which an inverter is out, or missing from the sum, are passed over.
    """
    group, power = seen.inverters, seen.clean.power
    is_partial = power.device_share < highest(power.device_share)[:, None]
    kw = only(power.ac.kw, ~windows_of(earlier, "outage", seen.block.grid) & ~is_partial)
    starts = plateau_starts(kw, max_step * kw, kw > min_share_of_capacity * group.capacity_kw.sum(axis=0))
    min_windows = np.maximum(WINDOWS_PER_HOUR, min_samples * group.step)
    for day in np.flatnonzero(count(~starts) >= min_windows - 1).tolist():
        lengths = run_totals(starts[day], np.ones(len(kw[day]))).astype(int)
        plateaus = []
        for first in np.flatnonzero(starts[day] & (lengths >= min_windows[day])):
            run = np.arange(first, first + lengths[first])
            slack = min(2, (len(run) / group.step[day] - 2) / 2)  # a few samples may agree by chance
            if np.ptp(kw[day, run]) <= max_step * kw[day, first] * slack:
                plateaus.append(run)
        if plateaus:
            yield from _curtailed(seen, day, kw[day], plateaus)


def _allowed_kw(
    seen: Observations,
    day: int,
    kw: Array,
    plateaus: list[Array],
    *,
    min_fraction_of_peak: float = 0.15,
    max_heat_loss: float = 0.15,
) -> Array:
    """Return what the irradiance allows, scaled to the day's free windows. It is NaN if there are none."""
    reference, step, has_basis = seen.reference, seen.inverters.step[day], seen.reference.has_basis[day]
    share = (reference.expected_share if has_basis else reference.clear_sky)[day]
    is_free = is_known(kw) & (share > min_fraction_of_peak * highest(share))
    is_free &= ~has_flag(seen.clean.power.ac.flags[day], Flag.CLIPPED)
    for run in plateaus:
        is_free[max(run[0] - step, 0) : run[-1] + 1 + step] = False
    if not is_free.any():
        return np.full(len(kw), np.nan)
    if reference.basis[day] == POA and np.ptp(share[is_free]) > min_fraction_of_peak:
        slope, start = np.polyfit(share[is_free], kw[is_free] / share[is_free], 1)
        share = share * (1 + np.clip(ratio(slope, start), -max_heat_loss, 0) * share)
    return share * np.quantile(kw[is_free] / share[is_free], 0.5 if has_basis else 0.75)


def _curtailed(
    seen: Observations,
    day: int,
    kw: Array,
    plateaus: list[Array],
    *,
    min_mean_room: float = 1.08,
    min_room: float = 0.93,
    min_edge_room: float = 1.02,
    min_leap: float = 1.15,
    max_level_noon_hours: float = 2,
) -> Iterator[Detection]:
    """Yield the plateaus that leave room: the allowed power over their level.

    A frozen reading stays up when the sun goes, so the room must never be under `min_room`.
    """
    group, step, has_poa = seen.inverters, seen.inverters.step[day], seen.reference.basis[day] == POA
    allowed_kw = _allowed_kw(seen, day, kw, plateaus)
    for run in plateaus:
        level_kw, (before, after) = kw[run].mean(), kw[np.clip([run[0] - 1, run[-1] + 1], 0, len(kw) - 1)]
        room = ratio(allowed_kw[run], level_kw)
        # A reading that froze keeps its last value exactly, and then leaps to the true one.
        is_frozen = np.ptp(kw[run]) == 0 and before <= level_kw and after > min_leap * level_kw
        # Every clear noon is level for an hour, and only a sensor shows that the irradiance was not.
        sides_kw = kw[np.clip([run[0] - step - 1, run[-1] + step + 1], 0, len(kw) - 1)]
        is_plain = (
            has_poa
            or len(run) >= max_level_noon_hours * WINDOWS_PER_HOUR
            or (sides_kw > min_leap * level_kw).any()
        )
        if is_frozen or not (is_plain and room.mean() > min_mean_room and room.min() > min_room):
            continue
        # The samples beside the plateau may hold a part of it.
        if has_poa:
            is_cut = (allowed_kw > min_room * level_kw) & (allowed_kw > min_edge_room * kw)
        else:
            is_cut = (kw > level_kw) & (allowed_kw > min_mean_room * kw)
        edges = np.arange(max(run[0] - step, 0), min(run[-1] + 1 + step, len(kw)))
        windows = np.union1d(run, edges[is_cut[edges]])
        level = f"{level_kw:,.1f}" if level_kw < 100 else f"{level_kw:,.0f}"
        yield Detection(
            _NAME,
            None,
            day,
            windows,
            f"Power was held at {level} kW while the light allowed more. Check the export limit, the grid "
            "operator's orders and the grid's voltage.",
            lost_kwh=np.maximum(allowed_kw - kw, 0)[windows].sum() / WINDOWS_PER_HOUR,
            recovered=group.should_produce[day] & (kw > min_leap * level_kw),
            # One weak inverter lowers the plateau at which the others clip.
            size=np.fmax(level_kw, np.median(group.healthy[day, run]) * group.capacity_kw[:, day].sum()),
        )


def before_baseline(site: SiteHistory, events: Events, *, max_share_with_battery: float = 0.1) -> Events:
    """Drop the plateaus of a site that often has a battery behind its AC power, as that keeps it level."""
    if site.has_battery_output.mean() > max_share_with_battery:
        return [event for event in events if event.kind != _NAME]
    return events


def split_off_clipping(site: SiteHistory, events: Events) -> tuple[Events, Array]:
    """Take the plateaus at the site's own ceiling out of the events, and return each day's kWh clipped."""
    threshold_kw = clipping_threshold_kw(site.peak_ac_kw, site.capacity_kw)
    kept, clipped = [], []
    for event in events:
        if event.kind == _NAME and event.size > threshold_kw[event.day]:
            clipped.append(event)
        else:
            kept.append(event)
    can_be_priced = site.irradiance_basis.astype(bool) | ~site.marked(clipped, _NAME)
    return kept, only(site.clipping_kwh + site.lost(clipped, _NAME), can_be_priced)


KIND = EventKind(_NAME, in_block=in_block, before_baseline=before_baseline, loss_column="curtailment_kwh")
