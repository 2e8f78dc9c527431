"""Runs one check of validation by itself."""

import numpy as np

from pv_pipeline.transform.validate.device_flows import DeviceFlows
from pv_pipeline.transform.validate.site_power import site_power
from pv_pipeline_tests.transform.days import codes


def notices_of(faults):
    return [notice for fault in faults for notice in fault.notices]


def found(check, block):
    """The codes that a check of channels reports."""
    return codes(notices_of(check(block)))


def site_notices(check, block):
    """The notices of a check of the site's power."""
    return notices_of(check(block, site_power(block, [])))


def flows_of(*devices):
    """One day's flows, from a dict for each device of its kW and whether it `is_inverter`."""

    def kw(flow):
        return np.array([np.broadcast_to(one.get(flow, np.nan), (1, 288)) for one in devices], float)

    is_inverter = np.array([one.get("is_inverter", False) for one in devices])
    return DeviceFlows(kw("pv"), kw("load"), kw("battery"), kw("grid"), is_inverter)
