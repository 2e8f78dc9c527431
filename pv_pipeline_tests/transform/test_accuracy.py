"""Faults planted in seeded simulated plants. `pytest -s` prints the figures that the docs state."""

import itertools
import random

import numpy as np
import pandas as pd

from pv_pipeline.demo import plant
from pv_pipeline.demo.plant import Fault, SimulatedPlant
from pv_pipeline.transform.diagnosis import degradation

DAYS = 12
SIZES = {
    "underperformance": (0.12, 0.4),
    "low_string_current": (0.2, 0.35),
    "sensor_disagreement": (0.12, 0.3),
}


def land(data, site_id, simulated, *arguments):
    frames, lost = simulated.simulate(*arguments)
    for kind, frame in frames.items():
        data.land(f"{site_id}/x_{kind}.csv", frame.to_csv())
    position = f'timezone = "{plant.ZONE}"\nlatitude = {plant.LATITUDE}\nlongitude = {plant.LONGITUDE}\n'
    size = (
        f"dc_capacity_kw = {plant.INVERTERS * plant.INVERTER_DC_KW}\ntemperature_coefficient_pct = "
        f"{plant.COEFFICIENT_PCT}\n"
    )
    return f"[sites.{site_id}]\n{position}{size}", lost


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


def test_planted_faults_are_found_and_little_else(data):
    sites, planted, lost = "", {}, {}
    kinds = itertools.product(
        (True, False), (0.0, 0.6), ("2023-06-10", "2023-12-10"), (True, False), (True, False)
    )
    for seed, (is_tracking, cloudiness, first_day, has_meter, has_poa) in enumerate(kinds):
        simulated, site_id = SimulatedPlant(seed, is_tracking, cloudiness, has_meter, has_poa), f"p{seed}"
        planted[site_id] = list(faults_for(simulated, first_day, random.Random(seed)))
        toml, lost[site_id] = land(data, site_id, simulated, first_day, DAYS, 300, planted[site_id])
        sites += toml
    data.sites(sites).run()
    local = f"timezone('{plant.ZONE}', timezone('UTC', COLUMNS('_time')))::VARCHAR"
    events = data.rows(f"SELECT site_id, kind, device_id, {local} FROM marts.events")

    def shows(event, site_id, fault):
        return (
            event[:3] == (site_id, fault.kind, fault.device)
            and event[3] < fault.end
            and event[4] > fault.start
        )

    faults = [(site_id, fault) for site_id, own in planted.items() for fault in own]
    missed = [one for one in faults if not any(shows(event, *one) for event in events)]
    false = [event for event in events if not any(shows(event, *one) for one in faults)]
    healthy_days = len(planted) * plant.INVERTERS * DAYS - len(
        faults
    )  # of inverters alone, the strictest count
    errors = [
        abs(kwh / lost[site_id] - 1)
        for site_id, kwh in data.rows("SELECT site_id, sum(outage_kwh) FROM marts.loss_daily GROUP BY ALL")
    ]
    print(
        f"found {len(faults) - len(missed)} of {len(faults)}; "
        f"{len(false)} false in {healthy_days} inverter-days; outage energy within {max(errors):.1%}"
    )
    assert len(missed) <= 0.05 * len(faults), missed
    assert len(false) <= healthy_days / 100, false
    assert max(errors) < 0.05
    rest = "nominal_kwh - temperature_kwh - outage_kwh - clipping_kwh - other_kwh - measured_kwh"
    assert data.row(f"SELECT count({rest}), max(abs({rest})) < 1e-6 FROM marts.loss_daily") == (
        16 * DAYS,
        True,
    )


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
    assert abs(rate + 0.8) < 0.1 and low < rate < high


def test_degradation_needs_two_years():
    assert degradation.year_on_year(np.arange(700), np.ones(700)) is None
    assert degradation.year_on_year(np.arange(730), np.ones(730)).rate_pct_per_year == 0
