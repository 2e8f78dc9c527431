"""Faults planted in simulated sites: each day is right, or null with its reason. Healthy ones pass whole."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pv_pipeline.transform.heat_pumps import probes
from pv_pipeline.transform.validate.device_flows import DeviceFlows
from pv_pipeline.transform.validate.dominant_flow import dominant_flows
from pv_pipeline.transform.validate.flow_balance import balance
from pv_pipeline_tests import roofs
from pv_pipeline_tests.support import Data, near, unexplained_nulls

pytestmark = pytest.mark.xdist_group("physics")
DAYS, SEEDS = 3, range(4)
PLACES = [
    ("Europe/Rome", 42, 12.5),
    ("America/Los_Angeles", 36, -120),
    ("Australia/Perth", -32, 116),
    ("Asia/Tokyo", 35, 139),
]
HOURS = np.arange(288 * DAYS) // 12
SVALBARD = ("Arctic/Longyearbyen", 78, 15.6)


class Roof:
    """A simulated 10 kW array under drifting cloud, in 5-minute samples."""

    def __init__(self, seed, place=None, start="2024-04-13", azimuth=None, gain=1.0, cloud=0.15):
        self.zone, latitude, longitude = place or PLACES[seed % len(PLACES)]
        self.keys = f'timezone = "{self.zone}"\n'
        self.keys += f"latitude = {latitude}\nlongitude = {longitude}\n" * (seed % 2 == 0 or bool(place))
        self.times = pd.date_range(start, periods=288 * DAYS, freq="5min", tz=self.zone)
        sun = pvlib.solarposition.ephemeris(self.times, latitude, longitude)
        up = np.maximum(np.sin(np.radians(sun.elevation.to_numpy())), 0)
        facing = 1 if azimuth is None else 1 + 0.6 * np.cos(np.radians(sun.azimuth.to_numpy() - azimuth))
        drift = np.convolve(np.random.default_rng(seed).normal(size=len(up)), np.ones(12) / 12**0.5, "same")
        self.poa = (1150 * up**0.8 * facing * np.clip(1 - cloud * abs(drift), 0.1, 1) * gain).round(1)
        self.kw = (self.poa * 0.0085).round(3)

    def site(self, columns, capacity=10, times=None):
        stamps = (self.times if times is None else times).strftime("%Y-%m-%d %H:%M")
        content = pd.DataFrame({"Time": stamps} | columns).to_csv(index=False)
        return {"a.csv": content, "toml": self.keys + f"dc_capacity_kw = {capacity}\n" * bool(capacity)}


def frozen(roof):
    dusk = np.flatnonzero(roof.kw[:288] > 1)[-1]
    dawn = 288 + np.flatnonzero(roof.kw[288:] > 0)[0]
    return {"Power (kW)": np.r_[roof.kw[:dusk], np.full(dawn - dusk, roof.kw[dusk]), roof.kw[dawn:]]}


FAULTS = {
    "utc": lambda r: r.site({"Power (kW)": r.kw}, times=r.times + pd.Timedelta(hours=8)),
    "watts": lambda r: r.site({"Power (kW)": r.kw * 1000}),
    "kilowatts": lambda r: r.site({"Power (W)": r.kw}),
    "negative": lambda r: r.site({"PV power (kW)": -r.kw}),
    "frozen": lambda r: r.site(frozen(r)),
    "wraps": lambda r: r.site({"Power (kW)": r.kw % 6.5536, "POA": r.poa}),
    "wraps_alone": lambda r: r.site({"Power (kW)": r.kw % 6.5536}),
    "wraps_with_counter": lambda r: r.site(
        {"Power (kW)": r.kw % 6.5536, "Total yield (kWh)": np.cumsum(r.kw) / 12}
    ),
    "wraps_signed": lambda r: r.site({"Power (kW)": (r.kw * 5 + 32.768) % 65.536 - 32.768}, 50),
    "unsigned_draw": lambda r: r.site({"Power (kW)": np.where(r.kw > 0, r.kw, 65.531)}, None),
    "quarter_of_counter": lambda r: r.site(
        {"Power (kW)": r.kw / 4, "Total yield (kWh)": np.cumsum(r.kw) / 12}
    ),
    "spike": lambda r: r.site({"Power (kW)": np.where(np.arange(len(r.kw)) == 400, 900, r.kw)}, None),
    "counted_twice": lambda r: r.site({f"inv{n}_kw": r.kw * (1 + n / 100) for n in range(3)}),
    "totals_in_wh": lambda r: r.site({"Yield (Wh)": roofs.kwh(r.kw, 5)}, times=r.times[::288]),
    "unit_changes": lambda r: r.site({"Power (W)": r.kw * np.where(HOURS < 48, 1000, 1)}),
    "wraps_unsized": lambda r: r.site({"Power (kW)": r.kw % 6.5536}, None),
    "half_a_meter": lambda r: r.site({"Inverter power (kW)": r.kw, "Meter power (kW)": r.kw / 2}),
}
HEALTHY = {
    "plain": lambda seed: Roof(seed),
    "stormy": lambda seed: Roof(seed, cloud=0.7),
    "enhanced_and_bifacial": lambda seed: Roof(seed, gain=1.3),
    "east": lambda seed: Roof(seed, azimuth=90, gain=0.8),
    "west": lambda seed: Roof(seed, azimuth=270, gain=0.8),
    "polar_day": lambda seed: Roof(seed, SVALBARD, "2024-06-20"),
    "polar_night": lambda seed: Roof(seed, SVALBARD, "2024-12-20"),
    "tracker": lambda seed: changed(Roof(seed), lambda kw: 9.5 * np.tanh(kw / 2)),
    "oversized": lambda seed: changed(Roof(seed, gain=1.1), lambda kw: np.minimum(kw, 10 / 1.5)),
    "dead": lambda seed: changed(Roof(seed), lambda kw: 0 * kw - 0.004),
    "dead_but_for_noise": lambda seed: changed(Roof(seed), lambda kw: 0.0002 * (HOURS == 25)),
    "on_at_noon": lambda seed: changed(Roof(seed), lambda kw: np.where(np.arange(len(kw)) < 144, 0, kw)),
    "limited_near_a_registers_top": lambda seed: changed(
        Roof(seed), lambda kw: np.minimum(kw * 1.2, 6.5) * (HOURS % 24 != 12)
    ),
    "out_at_noon": lambda seed: changed(Roof(seed), lambda kw: np.minimum(kw, 6.5) * (HOURS // 2 != 6)),
}


def changed(roof, change):
    roof.kw = change(roof.kw)
    return roof


def healthy(roof):
    kw = np.maximum(roof.kw, 0)
    counter = np.floor((np.cumsum(kw) - kw) / 12 * 10) / 10
    return roof.site({"AC power (kW)": roof.kw, "DC power (kW)": kw / 0.96, "Total yield (kWh)": counter})


def devices(roof):
    half, day, east, west = (
        roof.kw / 2,
        np.arange(len(roof.kw)) // 288,
        Roof(0, azimuth=90),
        Roof(0, azimuth=270),
    )
    total, dull = np.cumsum(roof.kw) / 12, np.cumsum(roof.kw / 10) / 12
    today = total - np.repeat(total[::288], 288)
    silent = np.where(np.arange(len(half)) % 288 // 24 == 6, np.nan, half)
    before, after = np.where(day < 1, half, np.nan), np.where(day < 1, np.nan, half)
    restarted = roof.times.where(np.arange(len(half)) // 12 != 30, roof.times - pd.DateOffset(years=24))
    return {
        "replaced": roof.site({"inv1_kw": half, "inv2_kw": before, "inv3_kw": after, "POA": roof.poa}),
        "swapped": roof.site(
            {
                "inv1_kw": half,
                "inv2_kw": np.where(HOURS < 36, half, np.nan),
                "inv3_kw": np.where(HOURS < 36, np.nan, half),
                "POA": roof.poa,
            }
        ),
        "frozen_light": roof.site({"Power (kW)": roof.kw, "POA": frozen(roof)["Power (kW)"] / 0.0085}),
        "added": roof.site({"inv1_kw": half, "inv2_kw": after}),
        "silent": roof.site({"inv1_kw": half, "inv2_kw": silent, "POA": roof.poa}),
        "east_west": roof.site(
            {"inv1_kw": east.kw / 2, "inv2_kw": west.kw / 2, "POA E": east.poa, "POA W": west.poa}
        ),
        "replayed": roof.site(
            {"Daily yield (kWh)": np.where(np.arange(len(half)) // 12 == 31, today[287], today)}
        ),
        "coarse": roof.site({"Total yield (kWh)": np.floor(dull * 5) / 5, "POA": roof.poa / 10}),
        "whole_kwh": roof.site({"Total yield (kWh)": np.floor(total), "POA": roof.poa}),
        "one_dc_off": roof.site(
            {f"inv{n}_ac_kw": roof.kw / 20 for n in range(20)}
            | {f"inv{n}_dc_kw": roof.kw / 19 * (3 if n == 7 else 1) for n in range(20)}
        ),
        "restarted": roof.site({"Power (kW)": roof.kw}, times=restarted),
    }


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    sites = {f"{name}_{seed}": plant(Roof(seed)) for name, plant in FAULTS.items() for seed in SEEDS}
    sites |= {f"sound_{name}_{seed}": healthy(make(seed)) for name, make in HEALTHY.items() for seed in SEEDS}
    roof = Roof(0)
    night = np.where(roof.kw > 0, 0.8 * roof.kw, 1 + np.arange(len(roof.kw)) % 3 / 10)
    sites["hybrid"] = roof.site({"AC power (kW)": night, "POA": roof.poa})
    sites["tenfold"] = roof.site({"Inv1 AC power (kW)": roof.kw, "Inv1 DC power (kW)": roof.kw * 10}, None)
    sites |= devices(roof)
    return roofs.fleet(Data(tmp_path_factory.mktemp("physics")), sites, keys="").run()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_gives_the_truth_or_a_reason(fleet, fault):
    for seed in SEEDS:
        site, truth = f"{fault}_{seed}", roofs.kwh(Roof(seed).kw * (5 if fault == "wraps_signed" else 1), 5)
        days = roofs.daily(fleet, site, "ac_energy_kwh, null_reason")
        for (kwh, reason), right in zip(days, [*truth, 0], strict=False):
            assert reason if kwh is None else kwh == near(right, rel=0.02), (site, days, truth)
        assert f"site {site}: " in fleet.said


@pytest.mark.parametrize("kind", HEALTHY)
def test_a_healthy_site_passes_untouched(fleet, kind):
    for seed in SEEDS:
        site, truth = f"sound_{kind}_{seed}", np.array(roofs.kwh(HEALTHY[kind](seed).kw, 5))
        assert f"site {site}: " not in fleet.said
        assert roofs.daily(fleet, site) == near(truth.tolist())
        assert roofs.daily(fleet, site, "dc_energy_kwh") == near((truth / 0.96).tolist())


def test_what_is_certain_is_mended_and_the_rollup_stays_raw(fleet):
    assert None not in roofs.daily(fleet, "wraps_signed_0") + roofs.daily(fleet, "unsigned_draw_0")
    assert fleet.value("SELECT min(mean) FROM analytics.rollup_5min WHERE site_id = 'wraps_signed_0'") < -30
    mended = "message LIKE 'site wraps_signed_0:%mended%'"
    query = f"SELECT last_date - first_date FROM quality.warnings WHERE {mended}"
    assert fleet.rows(query) == [(DAYS - 1,)]


def test_figures_that_cannot_both_be_true_do_not_stand_together(fleet):
    energy, performance = roofs.daily(fleet, "hybrid", "ac_energy_kwh, performance_ratio")[0]
    assert energy > 0 and performance is None and "in the dark" in fleet.said
    assert roofs.daily(fleet, "tenfold", "ac_energy_kwh > 0, dc_energy_kwh") == [(True, None)] * DAYS
    assert roofs.daily(fleet, "tenfold", "efficiency", "inverter_daily") == [None] * DAYS
    assert roofs.daily(fleet, "one_dc_off", "dc_energy_kwh") == [None] * DAYS


def test_an_inverter_counts_from_its_first_value_until_a_successor_takes_its_place(fleet):
    for site in ("replaced", "swapped"):
        assert (
            roofs.daily(fleet, site, "completeness, performance_ratio") == [near(1, 0.85, rel=0.001)] * DAYS
        )
    assert roofs.daily(fleet, "added", "completeness") == [1] * DAYS
    assert (
        fleet.rows("FROM marts.events WHERE site_id IN ('replaced', 'swapped', 'added', 'east_west')") == []
    )


def test_a_silent_inverter_moves_no_ratio(fleet):
    assert (
        roofs.daily(fleet, "silent", "completeness < 1, performance_ratio")
        == [near(1, 0.85, rel=0.001)] * DAYS
    )


def test_an_east_face_is_no_peer_of_a_west_one(fleet):
    assert set(roofs.daily(fleet, "east_west", "peer_ratio", "inverter_daily")) == {None}


def test_a_frozen_pyranometer_adds_no_insolation(fleet):
    assert roofs.daily(fleet, "frozen_light", "insolation_kwh_m2") == near(
        roofs.kwh(Roof(0).poa / 1000, 5), rel=0.02
    )


def test_every_null_has_a_warning_for_its_day(fleet):
    assert unexplained_nulls(fleet) == []


def test_counters_and_clocks_that_lie(fleet):
    assert roofs.daily(fleet, "replayed") == near(roofs.kwh(Roof(0).kw, 5), rel=0.002)
    assert set(roofs.daily(fleet, "coarse", "availability")) <= {1, None}
    assert fleet.rows("FROM marts.events WHERE site_id IN ('coarse', 'whole_kwh')") == []
    assert len(roofs.daily(fleet, "restarted")) == DAYS
    assert fleet.value("SELECT count(*) FROM quality.rejects WHERE reason LIKE '%restart%'") == 12


PV, LOAD = roofs.sun(5, 1, peak=2), roofs.load(5, 1)
NET, NONE = PV - LOAD, 0 * PV


@pytest.mark.parametrize(
    ("pv", "load", "battery", "cause"),
    [
        ([PV], [LOAD], [NET], ""),
        ([PV, NONE], [NONE, LOAD], [PV, -LOAD], ""),
        ([PV], [LOAD], [-NET], "sign is reversed"),
        ([PV, NONE], [NONE, LOAD], [NET, NET], "same battery"),
        ([PV, PV], [LOAD, NONE], [NET, NONE], "same PV"),
        ([PV, NONE], [NONE, LOAD], [PV, LOAD], "reversed on device 2"),
        ([PV, LOAD], [NONE, LOAD], [NET, NONE], "DC input as PV"),
    ],
)
def test_each_flow_of_a_battery_site_is_counted_once(pv, load, battery, cause):
    is_inverter = (np.arange(len(pv)) == 1) & (cause != "same PV")
    pv, load, battery = (np.array(kw)[:, None] for kw in (pv, load, battery))
    flows = DeviceFlows(pv, load, battery, 0 * pv, is_inverter)
    found = balance(flows)
    assert np.allclose(found.pv_kw, PV) and np.allclose(found.battery_kw, NET)
    assert cause in found.mended_by[0] and bool(found.mended_by[0]) == bool(cause)
    assert not np.any(list(dominant_flows(flows).values()))
    unsigned = flows._replace(battery=np.where(NET < 0, NET + 327.68, NET)[None, None])
    assert [flow for flow, days in dominant_flows(unsigned).items() if days.any()] == ["battery"]


@pytest.mark.parametrize(
    ("name", "given", "bad"),
    [
        ("source_supplytemp", [6, 85, 6, -127, 5, 30, 5], [1, 3, 5]),
        ("source_supplytemp", [6, 6, 6, 6, 30, 30, 6, 6, 6, 6], [4, 5]),
        ("source_supplytemp", [6, 7, 25, 26], []),
        ("heatpump_power", [0, 0, 3, 0, 3, 3], []),
    ],
)
def test_a_probes_error_codes_and_spikes_are_found(name, given, bad):
    values, probe = np.array(given, float), probes.PROBES[name]
    is_outside = probes.out_of_range(values, probe)
    assert (
        np.flatnonzero(is_outside | probes.spikes(np.where(is_outside, np.nan, values), probe)).tolist()
        == bad
    )


def test_a_frost_that_lost_its_sign_is_found():
    celsius, probe = np.array([1, 654.36, 654.86, 600]), probes.PROBES["source_returntemp"]
    assert probes.unsigned_frost(celsius, probe, 655.36).tolist() == [False, True, True, False]
