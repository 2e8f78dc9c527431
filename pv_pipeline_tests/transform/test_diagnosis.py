"""The checks and the losses, on a clear day at a plant of three 100 kW inverters."""

import numpy as np
import pytest

from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.diagnosis.day import examine
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.performance import figures, power
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline_tests.support import near
from pv_pipeline_tests.transform.days import DAY, SUN, changed, channel, site_day

KW, POA = 80 * SUN, 1000 * SUN
SUN_HOURS = SUN.sum() / 12
STOPPED, SILENT = changed(KW, 120, 144, 0), changed(KW, 120, 144, np.nan)
STOPPED_KWH = KW[120:144].sum() / 12


def diagnose(*more, kw=(KW, KW, KW), poa=POA, **options):
    inverters = [channel("ac_power", own, f"inv{n}", "inverter") for n, own in enumerate(kw, 1)]
    site = site_day([*inverters, channel("poa", poa, "ws1"), *more], **options)
    return examine(site, power.of_site(site, pytest.fail), figures.conditions(site))


def named(diagnosis):
    return sorted((one.kind, one.device) for one in diagnosis.findings)


def span(diagnosis):
    (only,) = diagnosis.findings
    return only.kind, only.device, only.windows[0], only.windows[-1] + 1


def combiners(inverter, *shares):
    return [
        channel("dc_current", 50 * SUN * s, f"{inverter}-cmb{n}", "combiner") for n, s in enumerate(shares, 1)
    ]


def test_a_sound_plant_has_no_findings_and_no_losses_but_heat():
    found = diagnose(channel("module_temperature", 50 + 1e-3 * (np.arange(288) % 2)), coefficient_pct=-0.4)
    expected = {"nominal": 300, "temperature": 30, "measured": 240, "clipping": 0}
    for name, kw in expected.items():
        assert found.figures[f"{name}_kwh"] == near(kw * SUN_HOURS, rel=1e-4), name
    assert found.findings == [] and found.figures["availability"] == 1 and found.figures["judged"]


def test_clipping_is_the_energy_above_the_plateau():
    found = diagnose(kw=(np.minimum(KW, 70), KW, KW))
    assert found.figures["clipping_kwh"] == near(np.maximum(KW - 70, 0).sum() / 12, rel=1e-3)
    assert found.findings == []


def test_an_outage_is_priced_from_its_peers_as_it_stood_to_them():
    found = diagnose(kw=(0.95 * STOPPED, KW, KW))
    assert span(found) == ("outage", "inv1", 120, 144)
    assert found.findings[0].lost_kwh == near(0.95 * STOPPED_KWH)
    assert found.inverter_figures["availability"].tolist() == near(1 - 24 / (POA >= 50).sum(), 1, 1)


def test_an_outage_with_no_peer_is_left_to_be_priced_from_the_light():
    found = diagnose(kw=[STOPPED], capacity_kw=100)
    assert np.isnan(found.findings[0].lost_kwh)
    assert found.findings[0].exposed_kwh == near(100 * SUN[120:144].sum() / 12)


@pytest.mark.parametrize(("first", "last", "count"), [(120, 122, 0), (120, 123, 1), (74, 80, 0)])
def test_an_outage_takes_a_quarter_of_an_hour_of_good_light(first, last, count):
    assert len(diagnose(kw=(changed(KW, first, last, 0), KW, KW)).findings) == count


@pytest.mark.parametrize(
    ("meter_kw", "kind"),
    [(2 * KW + STOPPED, "outage"), (3 * KW, "no_communication"), (np.nan, "no_communication")],
)
def test_the_meter_tells_whether_a_silent_inverter_ran(meter_kw, kind):
    meter = [channel("ac_power", 0.98 * meter_kw, "m", "meter")] if np.ndim(meter_kw) else []
    assert span(diagnose(*meter, kw=(SILENT, KW, KW))) == (kind, "inv1", 120, 144)


def test_a_silent_inverter_is_no_loss():
    found = diagnose(kw=(SILENT, KW, KW))
    assert found.figures["measured_kwh"] / found.figures["nominal_kwh"] == near(0.8)
    assert np.isnan(found.findings[0].lost_kwh)


def test_zeros_that_the_meter_belies_are_no_outage():
    found = diagnose(channel("ac_power", 3 * KW, "m", "meter"), kw=[STOPPED] * 3)
    assert named(found) == [("no_communication", f"inv{n}") for n in (1, 2, 3)]


def test_a_site_that_falls_silent_is_one_finding():
    found = diagnose(kw=[SILENT] * 3, poa=changed(POA, 120, 144, np.nan))
    assert span(found) == ("no_communication", None, 120, 144)


@pytest.mark.parametrize(("share", "expected"), [(0.93, []), (0.91, [("underperformance", "inv2")])])
def test_an_inverter_underperforms_by_eight_percent(share, expected):
    found = diagnose(kw=(KW, share * KW, KW))
    assert named(found) == expected and found.inverter_figures["peer_ratio"].tolist() == near(1, share, 1)


def test_two_low_hours_are_found_and_priced():
    found = diagnose(kw=(KW, changed(KW, 120, 144, 0.8 * KW), KW))
    assert span(found) == ("underperformance", "inv2", 120, 144)
    assert found.findings[0].lost_kwh == near(0.2 * STOPPED_KWH)


def test_combiners_are_compared_within_their_inverter():
    found = diagnose(
        *combiners("inv1", 1, 0.88, 1), *combiners("inv2", 0.5, 0.5, 0.43), *combiners("inv3", 1.7, 2)
    )
    assert named(found) == [("low_string_current", "inv2-cmb3"), ("low_string_current", "inv3-cmb1")]


def test_lone_combiners_are_compared_but_not_blamed_for_their_inverter():
    lone = (
        *combiners("inv1", changed(np.ones(288), 120, 144, 0)),
        *combiners("inv2", 1),
        *combiners("inv3", 0.7),
    )
    assert named(diagnose(*lone, kw=(STOPPED, KW, KW))) == [
        ("low_string_current", "inv3-cmb1"),
        ("outage", "inv1"),
    ]


def test_a_tracker_is_stuck_only_while_its_peers_turn():
    turning = np.clip(np.arange(288.0) - 144, -55, 55)

    def with_angles(*angles):
        return diagnose(*(channel("tracker_angle", a, f"trk{n}") for n, a in enumerate(angles, 1)))

    stuck = changed(turning, 130, 170, turning[130])
    assert span(with_angles(turning, stuck, turning)) == ("tracker_stuck", "trk2", 139, 170)
    assert with_angles(stuck, stuck, stuck).findings == []
    assert with_angles(turning, turning + 10, turning).findings == []


@pytest.mark.parametrize(("last", "expected"), [(111, []), (112, [("stale_sensor", "ws1")])])
def test_a_pyranometer_is_stale_after_an_hour(last, expected):
    assert named(diagnose(poa=changed(POA, 100, last, 500))) == expected


@pytest.mark.parametrize(
    ("shares", "is_named"), [((1, 0.93), False), ((1, 0.91), True), ((0.89,), False), ((0.87,), True)]
)
def test_sensors_disagree_by_eight_percent_or_twelve_between_two(shares, is_named):
    found = diagnose(*(channel("poa", share * POA, f"ws{n}") for n, share in enumerate(shares, 2)))
    assert named(found) == [("sensor_disagreement", f"ws{len(shares) + 1}")] * is_named


@pytest.mark.parametrize("hours", [2, -1])
def test_a_shifted_clock_is_measured_and_raises_nothing_else(hours):
    found = diagnose(kw=[np.roll(KW, 12 * hours)] * 3, poa=np.roll(POA, 12 * hours))
    assert named(found) == [("clock_shift", None)]
    assert found.findings[0].size == hours


def test_a_dark_morning_is_no_clock_shift():
    assert diagnose(kw=[changed(KW, 0, 110, 0)] * 3, poa=changed(POA, 0, 110, SUN)).findings == []


def test_a_bus_fault_lasts_while_it_is_reported():
    fault = Channel("m.bus_fault", "other", device="m", is_telemetry=True), changed(0 * SUN, 10, 13, 1)
    assert span(diagnose(fault)) == ("bus_fault", "m", 10, 13)


def test_a_finding_is_open_on_the_side_where_no_recovery_was_seen():
    finding = Finding("outage", "inv1", np.arange(120, 144), "", recovered=np.arange(288) < 100)
    row = finding.row(Grid.of(DAY, "UTC"))
    assert (row["start_time"].hour, row["end_time"].hour) == (10, 12)
    assert (row["open_start"], row["open_end"]) == (False, True)
