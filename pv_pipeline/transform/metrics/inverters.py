"""Each inverter's figures of a day."""

from dataclasses import dataclass

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, is_known, only, ratio, total
from pv_pipeline.transform.metrics.availability import Availability
from pv_pipeline.transform.metrics.inverter_group import InverterGroup
from pv_pipeline.transform.signals.energy import efficiency, energy_kwh
from pv_pipeline.transform.signals.peers import peer_median
from pv_pipeline.transform.validate.ac_against_dc import MIN_EFFICIENCY
from pv_pipeline.transform.validate.chain import CleanBlock
from pv_pipeline.transform.validate.site_power import InverterPower


@dataclass
class InverterFigures:
    """The columns of `marts.inverter_daily`. Each is (inverter, day)."""

    device_id: Array
    ac_energy_kwh: Array
    dc_energy_kwh: Array
    efficiency: Array
    peer_ratio: Array
    availability: Array
    completeness: Array


def peer_ratio(per_kw: Array, groups: Array) -> Array:
    """Return each inverter's energy per kW over its peers' median, where it and a peer reported.

    `per_kw` is (inverter, day, window), and `groups` numbers the peers, as (inverter, day).
    """
    own = np.maximum(per_kw, 0)
    typical = peer_median(own, groups, min_peers=2)
    both = is_known(own) & is_known(typical)
    return ratio(total(only(own, both)), total(only(typical, both)))


def inverter_figures(
    clean: CleanBlock, group: InverterGroup, available: Availability, is_total: Mask
) -> InverterFigures:
    """Work out the figures. On the days whose energy `is_total`, each inverter's is from its own total.

    Where the site's DC is withheld, an inverter keeps its own only if that fits its AC.
    """
    each = clean.power.inverters
    ac_kwh, completeness = energy_kwh(each.ac_kw), _completeness(each)
    if is_total.any():
        totals = clean.totals["day"].power.inverters
        ac_kwh = np.where(is_total, energy_kwh(totals.ac_kw), ac_kwh)
        completeness = np.where(is_total, _completeness(totals), completeness)
    ac_over_dc, unknown = efficiency(each.ac_kw, each.dc_kw), np.full(ac_kwh.shape, np.nan)
    dc_stands = is_known(clean.power.dc_kw).any(axis=-1) | ((ac_over_dc > MIN_EFFICIENCY) & (ac_over_dc <= 1))
    return InverterFigures(
        device_id=np.broadcast_to(np.array(each.names, object)[:, None], ac_kwh.shape),
        ac_energy_kwh=ac_kwh,
        dc_energy_kwh=only(energy_kwh(each.dc_kw), dc_stands),
        efficiency=only(ac_over_dc, dc_stands),
        peer_ratio=unknown if group.is_whole_site else peer_ratio(group.per_kw, group.peer_groups),
        availability=unknown if group.is_whole_site else available.of_inverters,
        completeness=completeness,
    )


def _completeness(each: InverterPower) -> Array:
    return only(is_known(each.ac_kw).mean(axis=-1), ~each.is_ambiguous)
