import math

import pytest

from pv_pipeline.demo.heat_pump import TABLES, UUID
from pv_pipeline_tests.support import near

MIDNIGHT = 1_705_294_800  # 2024-01-15 in New York
GROUND_KW = 900 * 9 * 3 / 3412.14
HEATING = "compressor_w=2060,ewt=6,lwt=3"


def minutes(fields, count=60, start=MIDNIGHT):
    return "".join(f"monitoring-data,equipment-uuid={UUID} {fields} {start + 60 * n}\n" for n in range(count))


def register(data, **changed):
    for name, rows in (TABLES | changed).items():
        data.write(f"registry/otherm/{name}.csv", rows)
    return data


@pytest.mark.parametrize("mart", ["daily", "monthly"])
def test_heating_and_cooling_with_uncertainty(data, mart):
    day = minutes(HEATING + ",heatpump_aux=1000") + minutes(
        "compressor_w=1030,ewt=20,lwt=23,heatpump_aux=0", start=MIDNIGHT + 3600
    )
    day += minutes("compressor_w=0,ewt=9,lwt=8,heatpump_aux=0", 22 * 60, MIDNIGHT + 7200)
    weather = "".join(
        f"weather-data,SIMW=x temperature_c={(-5, 30)[hour >= 18]} {MIDNIGHT + 3600 * hour}\n"
        for hour in range(24)
    )
    register(data).land("a.lp", day + weather).run()
    expected = {
        "runtime_hours": 2,
        "heatpump_kwh": 3,
        "aux_kwh": 1,
        "heating_kwh": GROUND_KW + 2,
        "cooling_kwh": GROUND_KW - 1,
        "cop_heating": GROUND_KW / 2 + 1,
        "cop_heating_uncertainty": GROUND_KW / 2 * math.hypot(0.1 / 3, 0.1 / 3, 0.02),
        "cop_cooling": GROUND_KW - 1,
        "heating_degree_days_f": 42 * 0.75,
        "cooling_degree_days_f": 21 * 0.25,
        "heating_load_factor": (GROUND_KW + 3) * 3412.14 / (24 * 34_000),
        "completeness": 1,
    }
    assert data.row(f"SELECT {', '.join(expected)} FROM marts.heat_pump_{mart}") == near(*expected.values())


def test_a_record_lasts_five_minutes_at_most_and_across_midnight(data):
    lines = minutes(HEATING, 1, MIDNIGHT - 120) + minutes(HEATING, 1, MIDNIGHT + 3600)
    assert register(data).land("a.lp", lines).run().rows(
        "SELECT 60 * runtime_hours FROM marts.heat_pump_daily"
    ) == [(near(2),), (near(8),)]


def test_bias_follows_the_system_in_force_and_raw_values_are_kept(data):
    postings = (
        "equip_id,monitoring_system_spec,start_date,end_date\n1,Simulated logger,2023-01-01,2024-01-15\n"
    )
    register(data, equipment_monitoring_system_specification=postings).land(
        "a.lp", minutes("compressor_w=1030", 2, MIDNIGHT - 60)
    )
    assert data.run().rows("SELECT measurement, value, raw_value FROM otherm.monitoring_data") == [
        ("heatpump_power", near(1000), 1030),
        ("heatpump_power", 1030, 1030),
    ]


def test_fahrenheit_and_a_flow_meter(data):
    register(
        data, measurement_unit="name\nW\nF\n", measurement_type=TABLES["measurement_type"].replace(",C", ",F")
    )
    data.land("a.lp", minutes("compressor_w=2060,ewt=45.4,lwt=40,sourcefluid_flowrate=4.5", 1440)).run()
    uncertainty = GROUND_KW / 4 * math.hypot(0.1 / 5.4, 0.1 / 5.4, 0.02)
    assert data.row(
        "SELECT ground_extracted_kwh, cop_heating_uncertainty FROM marts.heat_pump_daily"
    ) == near(12 * GROUND_KW, uncertainty)
    assert "sourcefluid_flowrate state no accuracy" in data.said
    register(data, equipment_monitoring_system_specification="").run()
    assert data.value("SELECT cop_heating_uncertainty FROM marts.heat_pump_monthly") is None


def test_without_a_flow_heat_is_null(data):
    register(data, equipment=TABLES["equipment"].replace(",9,", ",,")).land(
        "a.lp", minutes(HEATING, 1440)
    ).run()
    assert data.row("SELECT heatpump_kwh, heating_kwh, cop_heating FROM marts.heat_pump_daily") == (
        near(48),
        None,
        None,
    )
    assert "no_flowmeter_flowrate" in data.said


def test_data_counts_once_its_equipment_is_registered(data):
    data.land("a.lp", minutes(HEATING, 1440)).run()
    assert "not registered" in data.said and not data.rows("FROM marts.heat_pump_daily")
    assert data.value("SELECT count(*) FROM otherm.monitoring_data") == 3 * 1440
    assert (
        register(data).run().value("SELECT heatpump_kwh FROM marts.heat_pump_daily") == near(48)
        and not data.said
    )
