import io
import json
from datetime import datetime

import polars as pl

from pv_pipeline_tests.support import near, table


def metadata(**system):
    metrics = {
        "ac_power_meter_11111": {
            "metric_id": 11111,
            "sensor_name": "ac_power",
            "units": "W",
            "source_type": "METER",
        },
        "ambient_temperature_o_22222": {
            "metric_id": 22222,
            "sensor_name": "ambient_temperature",
            "units": "F",
        },
    }
    blocks = {
        "System": {"system_id": 9, "power": "10", "timezone_code": 7} | system,
        "Mount": {},
        "Metrics": metrics,
    }
    return json.dumps(blocks | {"Inverters": {"Inverter 0": {"time_interval": "R"}}}, indent=1)


DAY = table(time="measured_on", ac_power_meter_11111=6000, ambient_temperature_o_22222=50)


def test_metadata_sets_up_a_site(data):
    data.land("9_system_metadata.json", metadata()).land("9_data.csv", DAY).run()
    assert data.daily("site_id, ac_energy_kwh, specific_yield") == [("9", near(6), near(0.6))]
    assert data.row("SELECT min(window_start), avg(ambient_c) FROM marts.site_5min") == (
        datetime(2024, 3, 1, 18, 55),
        near(10),
    )


def test_sites_toml_wins_and_need_not_repeat_the_zone(data):
    data.land("9_system_metadata.json", metadata()).land("9_data.csv", DAY).sites(
        "[sites.9]\ndc_capacity_kw = 20"
    )
    assert data.run().row("SELECT timezone, dc_capacity_kw FROM registry.site") == ("Etc/GMT+7", 20)


def test_a_broken_block_costs_only_itself(data):
    data.land("9_system_metadata.json", metadata().replace('"Mount": {}', '"Mount": {"a": 1,, }')).land(
        "9_data.csv", DAY
    )
    assert data.run().daily() == [near(6)]
    assert '"Mount" block is not valid JSON' in data.said


def parquet(**columns):
    out = io.BytesIO()
    pl.DataFrame(columns).write_parquet(out)
    return out.getvalue()


def test_long_parquet_and_daily_csv_are_one_channel(data):
    data.sites('[sites.4]\ntimezone = "Etc/GMT+7"')
    metrics = parquet(
        system_id=[4], metric_id=[315], sensor_name=["ac_power"], common_name=["AC power"], units=["W"]
    )
    local = [datetime(2024, 3, 1, 12, minute) for minute in (0, 15, 30, 45)]
    absolute = [datetime(2024, 3, 1, 19), None, None, datetime(2024, 3, 1, 19, 45)]
    long = parquet(
        measured_on=local, utc_measured_on=absolute, metric_id=[315] * 4, value=[4000.0, 4000, 4000, -999]
    )
    data.land("metrics__system_4__part000.parquet", metrics).land(
        "pvdata/system_id=4/year=2024/month=3/day=1/a.parquet", long
    )
    data.land(
        "csv/system_4__date_2024_03_02.csv",
        table("2024-03-02 12:00", time="measured_on", ac_power__315=2000, system_id=4),
    )
    assert data.run().daily() == [near(3), near(2)]
    assert data.rows("SELECT site_id, channel FROM registry.channel") == [("4", "ac_power__315")]
