"""Runs the checks of a telemetry site's flows."""

from dataclasses import dataclass

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, only
from pv_pipeline.base.notices import Notice
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.validate.device_flows import device_flows
from pv_pipeline.transform.validate.dominant_flow import dominant_flows
from pv_pipeline.transform.validate.flow_balance import balance


@dataclass
class CheckedFlows:
    """What stands of a site's telemetry."""

    pv_kw: Array  # (day, window), with each array counted once
    battery_kw: Array  # likewise, and positive when charging
    is_netted: Mask  # (day,): those two take the place of the sum of the devices' own channels
    is_withheld: dict[str, Mask]  # (day,), for each of "pv", "battery", "load" and "grid"


def check_flows(block: SiteBlock, notices: list[Notice]) -> CheckedFlows:
    """Check a block that has telemetry, and add what was found to `notices`."""
    flows = device_flows(block)
    found, is_withheld = balance(flows), dominant_flows(flows)
    is_mended = found.mended_by != ""
    for assumption in np.unique(found.mended_by[is_mended]):
        notices += block.notices("balance_mended", found.mended_by == assumption, assumption=assumption)
    notices += block.notices("battery_runs_backwards", found.runs_backwards, "battery")
    notices += block.notices("battery_swings_too_far", found.swings_too_far, "battery")
    for flow, days in is_withheld.items():
        notices += block.notices("dominant_flow", days, flow)
    is_withheld["battery"] |= found.runs_backwards | found.swings_too_far
    # One device's own samples split its battery into charge and discharge more finely than windows can.
    is_netted = found.is_balanced if len(flows.pv) > 1 else is_mended
    pv_kw = only(found.pv_kw, ~is_withheld["pv"][:, None])
    return CheckedFlows(pv_kw, found.battery_kw, is_netted, is_withheld)
