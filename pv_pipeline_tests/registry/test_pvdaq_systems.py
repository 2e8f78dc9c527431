"""Simulated systems in the forms that PVDAQ publishes outside the data prize."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pv_pipeline.ingest.archive import calc_scale
from pv_pipeline_tests import roofs
from pv_pipeline_tests.registry.test_pvdaq import parquet
from pv_pipeline_tests.support import Data, near, unexplained_nulls

pytestmark = pytest.mark.xdist_group("pvdaq_systems")
KW = roofs.sun(days=4, peak=80)
W, KWH, DAY = KW * 1000, roofs.kwh(KW), np.arange(len(KW)) // 96
INDEX = """system_id,system_public_name,timezone_or_utc_offset,latitude,longitude,dc_capacity_kW,,
3,Standard time,America/Denver,39.7,-105.2,100,,
4,Wrong zone,5,,,100,,
5,Daily totals,PST8PDT,34.1,118.2,6,,
99,Not the user's own,7,39.7,-105.2,1,,
999,Not landed,7,,,1,,
"""


def system(data, number, columns, scale=1, zone=7, behind=7, start="2019-06-10", capacity="100", unit="W"):
    """Land a long Parquet file. A column of None is only in the metrics."""
    ids, values = list(range(len(columns))), {n: v for n, v in enumerate(columns.values()) if v is not None}
    described = {"System": {"system_id": number, "power": capacity, "timezone_code": zone}}
    metrics = {"common_name": "AC power", "units": unit, "calc_scale": scale, "system_id": number}
    local = [datetime.fromisoformat(start) + timedelta(minutes=15 * n) for n in range(len(KW))] * len(values)
    data.land(f"{number}/{number}_system_metadata.json", json.dumps(described))
    data.land(
        f"{number}/metrics__system_{number}__0.parquet",
        parquet(metric_id=ids, sensor_name=list(columns), **metrics),
    )
    long = parquet(
        measured_on=local,
        utc_measured_on=[at + timedelta(hours=behind) for at in local],
        metric_id=np.repeat(list(values), len(KW)),
        value=np.concatenate(list(values.values())),
    )
    data.land(f"{number}/year=2019/month={int(start[5:7])}/a.parquet", long)


@pytest.fixture(scope="module")
def systems(tmp_path_factory):
    data, plain = Data(tmp_path_factory.mktemp("pvdaq")).land("systems_20250729.csv", INDEX), {"ac_power": W}
    for number in (1, 3, 4):
        system(data, number, plain, zone=None)
    system(data, 2, plain, zone=None, start="2019-01-10")
    system(data, 2, plain, zone=None, start="2019-07-10", behind=6)
    data.land(
        "5/5_ac_20190101_20191231.csv",
        ",ac_power_inv_71_daily_max,ac_energy_inv_71_daily_sum,ac_energy_inv_72_daily_sum\n"
        "2019-06-10,2.1,10,11\n2019-06-15,2.0,9,\n",
    )
    system(data, 10, {"ac_power": W / 2000}, 2000)
    system(data, 11, plain, 2000)
    system(data, 12, {"ac_power": np.where(DAY < 2, KW, W)}, 1000)
    system(data, 13, {"ac_power": W / 100}, 100)
    system(data, 14, {"ac_power": np.where(DAY % 3 == 0, W / 100, W)}, 100)  # under snow, at first too
    system(data, 15, {f"inv{n}_ac_power": W / 200 for n in range(200)}, 100)
    system(data, 16, {"lifetime_ac_energy": np.cumsum(KW) / 4}, 1000, unit="Wh")
    system(data, 17, plain, 1000, capacity="")
    system(data, 20, {"ac_power": np.where(np.arange(len(W)) % 96 < 4, -7999, W)})
    system(
        data,
        21,
        {"metered_ac_power": W, "meter1_ac_power": W * 0.51, "meter2_ac_power": np.where(DAY, W / 2, np.nan)},
    )
    system(data, 22, {"ac_power": W, "inv2_ac_power": W / 2})
    system(data, 23, {"inv1_ac_power": None, "inv2_ac_power": W / 2})
    system(data, 24, {"inv1_ac_power": np.where(DAY > 1, W / 2, np.nan), "inv2_ac_power": W / 2})
    system(data, 25, {"ac_power_1": W * 0.6, "ac_power_2": np.where(DAY == 1, np.nan, W * 0.4)})
    system(data, 26, {"east_ac_power": W * 0.6, "inv2_ac_power": W * 0.4})
    system(data, 27, {"meter1_ac_power": W / 2, "meter2_ac_power": None})
    system(data, 28, {"metered_ac_power": np.where(DAY == 1, np.nan, W), "meter1_ac_power": W * 0.3})
    system(data, 29, {"inv1_ac_power": None, "inv2_ac_power": W})  # the first was retired
    system(data, 30, {"meter1_ac_power": np.where(DAY, np.nan, W), "meter2_ac_power": W})
    system(data, 31, {f"inv{n}_ac_power": None if n else W / 20 for n in range(20)}, 10)
    system(data, 32, {"ac_power": W / 10}, 10)
    data.land("99/a.csv", roofs.csv({"PV power (kW)": KW})).sites('[sites.99]\ntimezone = "UTC"')
    return data.run()


def test_the_zone_comes_from_the_files_own_clock_and_else_from_the_index(systems):
    assert systems.rows("SELECT site_id, timezone, longitude FROM registry.site WHERE len(site_id) <> 2") == [
        ("1", "Etc/GMT+7", None),
        ("2", "America/Denver", None),
        ("3", "America/Denver", -105.2),
        ("4", "Etc/GMT+7", None),
        ("5", "PST8PDT", None),
    ]
    assert roofs.daily(systems, "1") == near(*KWH) and roofs.daily(systems, "3")[:4] == near(*KWH)
    assert "no time zone" not in systems.said and not systems.errors


@pytest.mark.parametrize("site", ["10", "11", "12", "13", "15", "16", "20", "21", "22", "29", "99"])
def test_each_gives_the_energy_that_was_made(systems, site):
    assert roofs.daily(systems, site) == near(*KWH, rel=1e-4)


def test_a_scale_is_applied_only_where_it_is_owed_and_that_is_said(systems):
    assert roofs.daily(systems, "14") == near(KWH[0] / 100, *KWH[1:3], KWH[3] / 100)
    assert roofs.daily(systems, "17") == roofs.daily(systems, "32") == [None] * 4
    assert roofs.daily(systems, "31") == near(*np.divide(KWH, 20))
    said = [line for line in systems.said.splitlines() if "calc_scale" in line]
    assert [line.split()[1] for line in said] == [
        "10:",
        "12:",
        "13:",
        "16:",
        "32:",
    ] and "up to 2019-06-11" in said[1]
    assert systems.value("SELECT max(mean) FROM analytics.rollup_5min WHERE site_id = '10'") == near(80)


def test_a_part_is_never_given_as_the_whole_site(systems):
    assert roofs.daily(systems, "23", "completeness") == [0.5] * 4
    assert roofs.daily(systems, "24", "completeness") == [0.5, 0.5, 1, 1]
    assert roofs.daily(systems, "25") == roofs.daily(systems, "26") == [None] * 4
    assert roofs.daily(systems, "27") == [None] * 4 and roofs.daily(systems, "28")[:2] == [near(KWH[0]), None]
    assert roofs.daily(systems, "29", "completeness") == [1] * 4 and roofs.daily(systems, "30")[1:] == near(
        *KWH[1:]
    )
    assert unexplained_nulls(systems) == []


def test_daily_totals_need_no_settings(systems):
    assert roofs.daily(systems, "5", "ac_energy_kwh, completeness") == [(21, 1), (9, 0.5)]


def test_init_has_nothing_to_add(data):
    system(data, 1, {"ac_power": W / 2000}, 2000, zone=None)
    assert "is unchanged" in data.cli("init") and f"{KWH[0]:.2f} kWh" in data.said


@given(
    st.sampled_from([0.001, 100, 1000, 2000]),
    st.lists(st.floats(0.3, 1.1), min_size=40, max_size=40),
    st.sampled_from([0, 14, 25, 40]),
)
def test_the_day_on_which_a_scale_began_to_be_applied_is_found(scale, peaks, owing):
    shares = {f"{day:02}": peak / (scale if day < owing else 1) for day, peak in enumerate(peaks)}
    assert calc_scale.last_day_unscaled(shares, scale) == {0: "", 40: calc_scale.ALWAYS}.get(
        owing, str(owing - 1)
    )
