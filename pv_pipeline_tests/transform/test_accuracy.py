"""Faults planted in seeded simulated plants. `pytest -s` prints the figures that the docs state."""

import itertools
import random
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from pv_pipeline.demo import plant
from pv_pipeline.demo.plant import Fault, SimulatedPlant
from pv_pipeline.transform.baseline import degradation
from pv_pipeline_tests.support import Data

pytestmark = pytest.mark.xdist_group("accuracy")

DAYS, STEP_S = 12, 300
CAPACITY_KW = plant.INVERTERS * plant.INVERTER_DC_KW
SIZES = {
    "underperformance": (0.12, 0.4),
    "low_string_current": (0.2, 0.35),
    "sensor_disagreement": (0.12, 0.3),
}


class Case(NamedTuple):
    simulated: SimulatedPlant
    first_day: str
    faults: list[Fault]
    frames: dict[str, pd.DataFrame]
    outage_kwh: float


def faults_for(simulated, first_day, chance):
    """One of each kind that the plant can show, on days of their own."""
    kinds = ["outage", "outage", "no_communication", "underperformance", "low_string_current", "clock_shift"]
    kinds += ["tracker_stuck"] * simulated.is_tracking + [
        "stale_sensor",
        "sensor_disagreement",
    ] * simulated.has_poa
    for kind, day in zip(kinds, chance.sample(range(1, DAYS), len(kinds)), strict=False):
        midnight = pd.Timestamp(first_day) + pd.Timedelta(days=day)
        start = midnight + pd.Timedelta(minutes=5 * chance.randrange(108, 144))
        end = start + pd.Timedelta(
            minutes=5 * chance.randrange(*((36, 60) if kind == "tracker_stuck" else (18, 48)))
        )
        if kind in SIZES or kind == "clock_shift":
            start, end = midnight, midnight + pd.Timedelta(days=1)
        size = (
            chance.choice([-2, -1, 1, 2])
            if kind == "clock_shift"
            else chance.uniform(*SIZES.get(kind, (0, 0)))
        )
        unit = 0 if kind == "clock_shift" else chance.randrange(3 if "sensor" in kind else 6)
        yield Fault(kind, unit, str(start), str(end), size)


@pytest.fixture(scope="module")
def cases():
    found = {}
    kinds = itertools.product(
        (True, False), (0.0, 0.6), ("2023-06-10", "2023-12-10"), (True, False), (True, False)
    )
    for seed, (is_tracking, cloudiness, first_day, has_meter, has_poa) in enumerate(kinds):
        simulated = SimulatedPlant(seed, is_tracking, cloudiness, has_meter, has_poa)
        faults = list(faults_for(simulated, first_day, random.Random(seed)))
        frames, outage_kwh = simulated.simulate(first_day, DAYS, STEP_S, faults)
        found[f"p{seed}"] = Case(simulated, first_day, faults, frames, outage_kwh)
    return found


@pytest.fixture(scope="module")
def plants(cases, tmp_path_factory):
    data = Data(tmp_path_factory.mktemp("plants"))
    settings = (
        f'timezone = "{plant.ZONE}"\nlatitude = {plant.LATITUDE}\nlongitude = {plant.LONGITUDE}\n'
        f"dc_capacity_kw = {CAPACITY_KW}\ntemperature_coefficient_pct = {plant.COEFFICIENT_PCT}\n"
    )
    for site_id, case in cases.items():
        for kind, frame in case.frames.items():
            data.land(f"{site_id}/x_{kind}.csv", frame.to_csv())
    return data.sites("".join(f"[sites.{site_id}]\n{settings}" for site_id in cases)).run()


@pytest.fixture(scope="module")
def losses(cases, plants):
    """Each plant that has POA sensors, with its rows of `loss_daily` by date."""
    names = ["nominal", "temperature", "outage", "clipping", "other", "measured"]
    rows = plants.rows(
        f"SELECT site_id, local_date::VARCHAR, {', '.join(f'{name}_kwh' for name in names)} "
        "FROM marts.loss_daily ORDER BY ALL"
    )
    frame = pd.DataFrame(rows, columns=["site_id", "day", *names]).set_index(["site_id", "day"]).astype(float)
    return [(case, frame.loc[site_id]) for site_id, case in cases.items() if case.simulated.has_poa]


def daily_kwh(kw):
    return (
        kw.groupby(kw.index.tz_localize("UTC").tz_convert(plant.ZONE).date).sum().rename(str) * STEP_S / 3600
    )


def inverter_kw(frames):
    return frames["ac"].filter(like="inv1-power-kW")


def test_planted_faults_are_found_and_little_else(cases, plants):
    local = f"timezone('{plant.ZONE}', timezone('UTC', COLUMNS('_time')))::VARCHAR"
    events = plants.rows(f"SELECT site_id, kind, device_id, {local} FROM marts.events")

    def shows(event, site_id, fault):
        return (
            event[:3] == (site_id, fault.kind, fault.device)
            and event[3] < fault.end
            and event[4] > fault.start
        )

    faults = [(site_id, fault) for site_id, case in cases.items() for fault in case.faults]
    missed = [one for one in faults if not any(shows(event, *one) for event in events)]
    false = [event for event in events if not any(shows(event, *one) for one in faults)]
    inverter_days = len(cases) * plant.INVERTERS * DAYS - len(faults)  # the strictest count of healthy ones
    print(
        f"found {len(faults) - len(missed)} of {len(faults)}; "
        f"{len(false)} false in {inverter_days} inverter-days"
    )
    assert (len(faults), inverter_days) == (240, 2064)
    assert missed == []
    assert len(false) <= 1, false


def test_outage_energy_is_what_the_simulator_lost(cases, plants):
    priced = dict(plants.rows("SELECT site_id, sum(outage_kwh) FROM marts.loss_daily GROUP BY ALL"))
    error = max(abs(priced[site_id] / case.outage_kwh - 1) for site_id, case in cases.items())
    print(f"outage energy within {error:.2%}")
    assert round(100 * error, 1) <= 0.6


def is_frozen(irradiance):
    """The simulator freezes a sensor in daylight, for over an hour."""
    return (irradiance > 50) & (irradiance.groupby(irradiance.diff().ne(0).cumsum()).transform("size") > 12)


def test_nominal_temperature_and_measured_energy_follow_from_the_files(losses):
    assert len(losses) == 16
    for case, found in losses:
        sensors = case.frames["irradiance"].filter(like="-poa-")
        poa = sensors.mask(sensors.apply(is_frozen)).median(axis=1).clip(lower=0)
        module_c = case.frames["environment"].filter(like="-mod-t-").median(axis=1)
        if case.simulated.has_meter:
            kw, share = 1000 * case.frames["ac"].filter(like="mtr1").squeeze(), 1
        else:
            kw, share = inverter_kw(case.frames).sum(axis=1), inverter_kw(case.frames).notna().mean(axis=1)
        nominal = share * CAPACITY_KW * poa / 1000
        heat = nominal * plant.COEFFICIENT_PCT / 100 * (25 - module_c)
        for name, expected in (("nominal", nominal), ("temperature", heat), ("measured", kw.clip(lower=0))):
            np.testing.assert_allclose(found[name], daily_kwh(expected), rtol=1e-9, err_msg=name)


def test_clipping_is_what_inverters_with_no_limit_would_add(losses):
    for case, found in losses:
        with mock.patch.object(plant, "INVERTER_AC_KW", np.inf):
            unlimited, _ = case.simulated.simulate(case.first_day, DAYS, STEP_S, case.faults)
        true = daily_kwh((inverter_kw(unlimited) - inverter_kw(case.frames)).sum(axis=1))
        # Under broken cloud some clipping is too brief to make a plateau, and is missed.
        least = 0.7 if case.simulated.cloudiness else 0.94
        assert least * true.sum() <= found["clipping"].sum() <= true.sum(), case.simulated
        assert ((found["clipping"] - true).abs() <= 0.003 * found["nominal"]).all(), case.simulated


def test_other_losses_are_those_built_into_the_simulator(losses):
    for case, found in losses:
        # Strings give 93 % of their rating, inverters pass 98.2 % of that, and the meter sees 98.8 %.
        kept = 0.93 * 0.982 * (0.988 if case.simulated.has_meter else 1)
        # While the plant runs, each inverter takes 1.5 kW, and 4 kW more go before the meter.
        running = (inverter_kw(case.frames) > 0).sum(axis=1)
        standby = daily_kwh(1.5 * running + 4 * case.simulated.has_meter * (running > 0))
        expected = (1 - kept) * (found["nominal"] - found["temperature"]) + standby
        error = (found["other"] - expected) / found["nominal"]
        derated = [fault.start[:10] for fault in case.faults if fault.kind in SIZES]
        assert (error.drop(derated).abs() < 0.01).all(), case.simulated


def aged_plant(data):
    frames, _ = SimulatedPlant(7, False, ageing_pct_per_year=-0.8).simulate("2021-01-01", 3 * 365, 3600)
    frame = pd.concat(frames.values(), axis=1).filter(regex="mtr1|ws2-poa|ws2-mod")
    data.sites(
        f'[sites.s]\ntimezone = "{plant.ZONE}"\ndc_capacity_kw = 3000\ntemperature_coefficient_pct = -0.38'
    )
    return data.land("s/a.csv", frame.to_csv()).run()


def test_a_known_degradation_is_recovered(data):
    rate, low, high = aged_plant(data).row(
        "SELECT rate_pct_per_year, ci_low, ci_high FROM marts.site_degradation"
    )
    print(f"degradation {rate:.3f} ({low:.3f} to {high:.3f})")
    assert abs(rate + 0.8) < 0.015 and -0.845 < low < -0.8 < high < -0.783


def test_degradation_needs_two_years():
    assert degradation.year_on_year(np.arange(700), np.ones(700)) is None
    assert degradation.year_on_year(np.arange(730), np.ones(730)).rate_pct_per_year == 0


def test_degradation_ignores_seasons_and_days_of_snow():
    days = np.arange(3 * 365)
    ratios = 1 - 0.01 * days / 365 + 0.05 * np.sin(2 * np.pi * days / 365)
    ratios[400:460] = 0.1
    rate = degradation.year_on_year(days, ratios)
    assert rate.rate_pct_per_year == pytest.approx(-1, abs=0.01) and rate.days == len(days) - 60
