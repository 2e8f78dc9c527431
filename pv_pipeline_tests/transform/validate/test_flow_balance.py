"""The flows of a site with telemetry: their balance, and one that outweighs the rest."""

import numpy as np
from numpy import nan

from pv_pipeline.transform.validate.device_flows import device_flows
from pv_pipeline.transform.validate.dominant_flow import dominant_flows
from pv_pipeline.transform.validate.flow_balance import balance
from pv_pipeline.transform.validate.telemetry import check_flows
from pv_pipeline_tests.transform.days import (
    SUN,
    TWO_DAYS,
    WINDOWS,
    cases,
    changed,
    codes,
    hours,
    site_block,
    telemetry,
)
from pv_pipeline_tests.transform.validate.checks import flows_of

PV, LOAD = 3 * SUN, np.ones(288)
NET = PV - LOAD
HOME = {"pv": PV, "load": LOAD, "battery": NET}
FIVE_HOURS = changed(hours(), 90, 150, 1)


def home(device="a", pv=PV, load=LOAD, battery=NET):
    charge, discharge = np.maximum(battery, 0), np.maximum(-battery, 0)
    return telemetry(device, pv_power=pv, load_power=load, battery_charge=charge, battery_discharge=discharge)


def test_charging_and_importing_are_positive_and_what_a_device_lacks_is_unknown():
    series = telemetry("a", battery_charge=1, battery_discharge=3, grid_import=5, grid_export=1)
    flows = device_flows(site_block(series + telemetry("b", "mppt", pv_power=2)))
    np.testing.assert_equal([own[:, 0, 0] for own in flows[:4]], [[nan, 2], [nan, nan], [-2, nan], [4, nan]])
    assert flows.is_inverter.tolist() == [True, False]


@cases(
    ("device", "is_balanced"),
    {
        "exactly": (HOME, True),
        "with losses": (HOME | {"battery": NET - 0.1}, True),
        "with the grid": (HOME | {"load": LOAD + 2, "grid": 2}, True),
        "with an unmetered load": (HOME | {"battery": NET - 1}, False),
        "seen for five hours": (HOME | {"load": FIVE_HOURS}, False),
        "with nothing flowing": ({"pv": 0, "load": 0, "battery": 0}, False),
    },
)
def test_the_battery_takes_what_pv_and_the_grid_leave_after_the_load(device, is_balanced):
    found = balance(flows_of(device))
    assert (found.is_balanced.item(), found.mended_by.item()) == (is_balanced, "")


@cases(
    ("devices", "assumption"),
    {
        "reversed": ([HOME | {"battery": -NET}], "the battery's sign is reversed"),
        "DC input": (
            [{"pv": PV, "battery": NET}, {"pv": LOAD, "load": LOAD, "is_inverter": True}],
            "an inverter reports its DC input as PV",
        ),
        "one array": ([HOME, {"pv": PV}], "several devices report the same PV"),
        "one battery": ([HOME, {"battery": NET}], "several devices report the same battery"),
        "one of two reversed": (
            [HOME | {"battery": PV}, {"battery": LOAD}],
            "the battery's sign is reversed on device 2, in order of id",
        ),
        "two at once": (
            [HOME, {"pv": PV, "battery": NET}],
            "several devices report the same PV and several devices report the same battery",
        ),
    },
)
def test_a_day_that_balances_in_only_one_way_of_counting_is_counted_so(devices, assumption):
    found = balance(flows_of(*devices))
    assert (found.is_balanced.item(), found.mended_by.item()) == (True, assumption)
    np.testing.assert_allclose([found.pv_kw[0], found.battery_kw[0]], [PV, NET], atol=1e-9)
    assert not found.runs_backwards and not found.swings_too_far


@cases(
    "devices",
    {
        "it misses by little": [HOME, {"pv": 0.35 * PV}],
        "it is seen for five hours": [HOME | {"battery": -NET * FIVE_HOURS}],
        "the device to turn is the ninth": [HOME | {"battery": PV}, *[{"battery": 0}] * 7, {"battery": LOAD}],
    },
)
def test_a_day_is_not_mended_on_weak_evidence(devices):
    found = balance(flows_of(*devices))
    assert (found.is_balanced.item(), found.mended_by.item()) == (False, "")


def test_each_day_of_a_block_is_counted_in_its_own_way():
    pv, battery = [PV, 0 * PV, PV], np.array([NET, -NET, 0 * NET])
    series = home(battery=battery) + telemetry("b", pv_power=pv)
    found = balance(device_flows(site_block(series, days=(*TWO_DAYS, "2024-03-22"))))
    np.testing.assert_allclose(found.pv_kw, [PV, PV, 2 * PV])
    np.testing.assert_allclose(found.battery_kw, [NET, NET, 0 * NET])


@cases(
    ("battery", "runs_backwards", "swings_too_far"),
    {
        "an unmetered load": (NET - 1, False, False),
        "against the surplus": (1 - NET, True, False),
        "three times the surplus": (3 * NET, False, True),
        "loosely against it": (5 * (-1) ** WINDOWS - NET, False, False),
        "loosely three times it": (9 * (-1) ** WINDOWS + 3 * NET, False, False),
        "against it for five hours": ((1 - NET) * FIVE_HOURS, False, False),
        "hardly moving": (-0.1 * NET, False, False),
        "three times it, with a gap": (changed(3 * NET, 100, 190, nan), False, True),
    },
)
def test_a_battery_rises_and_falls_with_what_is_left_for_it(battery, runs_backwards, swings_too_far):
    found = balance(flows_of(HOME | {"battery": battery}))
    assert (found.runs_backwards.item(), found.swings_too_far.item()) == (runs_backwards, swings_too_far)


@cases(
    ("changes", "expected"),
    {
        "a home": ({}, []),
        "a load with most of the energy": ({"load": 20}, ["load"]),
        "a peak of the battery": ({"battery": changed(NET, 0, 1, 100)}, ["battery"]),
        "a peak of PV": ({"pv": changed(PV, 140, 141, 100)}, ["pv"]),
        "PV with most of the energy": ({"load": 0.05, "battery": changed(0 * NET, 0, 1, 2)}, []),
        "a kettle in a small home": (
            {"pv": PV / 50, "load": changed(LOAD / 50, 0, 1, 2), "battery": NET / 50},
            [],
        ),
        "a large home": ({"pv": 10 * PV, "load": 10, "battery": 10 * NET}, []),
        "seen for five hours": ({"grid": 100 * FIVE_HOURS}, []),
        "no battery": ({"load": 20, "battery": nan}, []),
        "nothing else flows": ({"pv": 0, "load": 20, "battery": 0}, []),
    },
)
def test_no_flow_is_many_times_all_the_others(changes, expected):
    assert [flow for flow, days in dominant_flows(flows_of(HOME | changes)).items() if days] == expected


@cases(
    ("series", "expected", "withheld", "is_netted"),
    {
        "one device": (home(), [], [], False),
        "one device, mended": (home(battery=-NET), ["balance_mended"], [], True),
        "two devices": (home() + home("b"), [], [], True),
        "two devices that do not balance": (home(battery=NET - 0.8) + home("b"), [], [], False),
        "backwards": (home(battery=1 - NET), ["battery_runs_backwards"], ["battery"], False),
        "too far": (home(battery=3 * NET), ["battery_swings_too_far"], ["battery"], False),
        "dominant": (home(pv=changed(PV, 140, 141, 100)), ["dominant_flow"], ["pv"], False),
    },
)
def test_a_flow_that_fails_is_withheld_and_flows_that_balance_are_netted(
    series, expected, withheld, is_netted
):
    checked = check_flows(site_block(series), notices := [])
    assert (codes(notices), checked.is_netted.item()) == (expected, is_netted)
    assert [flow for flow, days in checked.is_withheld.items() if days] == withheld
    assert np.isnan(checked.pv_kw).all() == ("pv" in withheld)


@cases(
    "changes",
    {
        "the battery is silent": {
            "pv": changed(PV, 130, 160, 20),
            "battery": changed(3 * NET, 130, 160, nan),
        },
        "the load is silent": {
            "load": changed(LOAD, 130, 160, nan),
            "battery": changed(3 * NET, 130, 160, -50),
        },
    },
)
def test_a_battery_is_held_against_the_surplus_only_where_both_are_known(changes):
    assert balance(flows_of(HOME | changes)).swings_too_far.item()
