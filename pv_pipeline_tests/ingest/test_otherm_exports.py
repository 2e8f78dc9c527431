"""A simulated pump's hour in each form that a running oTherm gives it."""

import gzip
import json
from datetime import UTC, datetime

import polars as pl
import pytest

from pv_pipeline.demo.heat_pump import UUID
from pv_pipeline_tests.registry.test_pvdaq import parquet
from pv_pipeline_tests.support import Data, near, table
from pv_pipeline_tests.transform.test_heat_pump import GROUND_KW, MIDNIGHT, minutes, register

pytestmark = pytest.mark.xdist_group("otherm_exports")
FIELDS = {
    "heatpump_power": 2060.0,
    "source_supplytemp": 6.5,
    "source_returntemp": 3.5,
    "outdoor_temperature": -5.0,
}


def records(start, form="%FT%TZ", **more):
    times = (datetime.fromtimestamp(start + 60 * n, UTC).strftime(form) for n in range(60))
    return [{"time": time, **more, **FIELDS} for time in times]


def as_csv(rows, separator=","):
    return "".join(
        separator.join(map(str, row)) + "\r\n" for row in [rows[0], *(one.values() for one in rows)]
    )


def api(start, **more):
    return json.dumps([{"id": 1, "uuid": UUID, "heat_pump_metrics": records(start, **more)}])


FORMS = {
    "a.lp": lambda at: minutes(",".join(f"{name}={value}" for name, value in FIELDS.items()), start=at),
    "b.lp": lambda at: minutes(
        f"heatpump_power=2060,heat_flow_rate={900 * 9 * 3},outdoor_temperature=-5", start=at
    ),
    "c.json": lambda at: api(at, heatpump_aux=None, tstat_set=-999, mode="heat,\nlow"),
    "d.json.gz": lambda at: gzip.compress(api(at, heatpump_aux=float("nan")).encode()),
    "e.json": lambda at: json.dumps(records(at, equipment=UUID)),
    "house/f.csv": lambda at: as_csv(records(at, equipment=UUID.upper())),
    "g.csv": lambda at: as_csv(
        records(at, "%F %T+00:00", **{"": 0, "time.1": "x", "equipment": UUID, "time_elapsed": 0.0})
    ),
    "h.csv": lambda at: as_csv(records(at, equipment=UUID), ";").replace(".", ",").encode("utf-16"),
    "i.csv": lambda at: (
        "Export\n\n" + as_csv(records(at, "%m/%d/%Y %H:%M", equipment=UUID)).replace("time", "Timestamp")
    ),
    "k.csv": lambda at: as_csv(records(at, equipment=UUID)).replace("0\r", "0,\r").replace("p_p", "p P"),
    "j.parquet": lambda at: parquet(**pl.DataFrame(records(at, equipment=UUID)).to_dict()),
}


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    data = register(Data(tmp_path_factory.mktemp("exports")))
    for day, (name, form) in enumerate(FORMS.items()):
        data.land(name, form(MIDNIGHT + 86_400 * day))
    weather = [{"nws_id": "KCON", "weather_data": [{"time": "2024-03-01T00:00:00Z", "temperature_c": 1}]}]
    data.land("w.json", json.dumps(weather)).land(
        "w.csv", "time,site,temperature_c\n2024-03-02T00:00Z,KCON,2\n"
    )
    data.land("w.lp", "weather,site=KCON temperature_c=3 1709424000\nKCON temperature_c=4 1709510400\n")
    data.land("bad/nameless.csv", as_csv(records(MIDNIGHT))).land("bad/cut.json", api(MIDNIGHT)[:-40])
    first = records(MIDNIGHT, equipment=UUID)
    data.land(
        "bad/other.csv",
        as_csv(first) + as_csv([{"time": "", **dict(reversed(one.items()))} for one in first]),
    )
    rows = [
        "time,equipment,tstat_set",
        f"2023-01-01T00:00Z,{UUID},",
        f"soon,{UUID},1",
        "2023-01-01T00:00Z,,1",
        f"2023-01-01T00:00Z,{UUID},x",
        "1,2",
    ]
    return data.land("bad/rows.csv", "\n".join(rows)).run()


def test_every_form_gives_the_same_day(exports):
    query = "SELECT runtime_hours, heating_kwh, heating_degree_days_f FROM marts.heat_pump_daily"
    hours = 64 / 60  # the last record lasts five minutes
    assert exports.rows(query) == [near(hours, (GROUND_KW + 2) * hours, 42)] * len(FORMS)
    assert exports.rows("FROM marts.site_daily") == []
    assert exports.rows("SELECT nws_id, value FROM otherm.weather_data ORDER BY time") == [
        ("KCON", n) for n in (1, 2, 3, 4)
    ]
    measured = exports.rows("SELECT DISTINCT measurement FROM otherm.monitoring_data")
    assert {name for (name,) in measured} == {*FIELDS, "heat_flow_rate"}


def test_a_bad_file_row_or_cell_costs_only_itself(exports):
    cut, nameless, other = exports.errors
    assert "change midway" in other
    assert "not valid JSON" in cut and "Add a column `equipment`" in nameless
    assert exports.rows("SELECT position, reason FROM quality.rejects ORDER BY 1") == [
        ("line 3", "its time cannot be read"),
        ("line 4", "it names no equipment"),
        ("line 5, column tstat_set", "it is not a number"),
        ("line 6", "it has 2 cells, and the header 3"),
    ]


def test_solar_files_with_a_pumps_or_a_stations_column_stay_solar(data):
    data.land("a/a.csv", table(pv_power_kw=3, heatpump_power=900)).land(
        "b/a.csv", table(equipment=UUID, power_kw=3)
    )
    data.land("c/a.csv", table(site="KONA", ac_power_kw=3, temperature_c=20))
    assert data.run().daily() == [near(3)] * 3


SPECS = "id,name,type,unit,meas_bias_pct,monitoring_system\n"


@pytest.mark.parametrize(
    "tables",
    [
        {"measurement_spec": SPECS + "7,P,heatpump_power_W,kW,100,A;B\n"},
        {"measurement_spec": SPECS + "7,P,heatpump_power_W,kW,100,A\n7,P,heatpump_power_W,kW,100,B\n"},
        {
            "measurement_spec": SPECS + "7,P,3,kW,100,\n",
            "monitoring_system_spec": "uuid,monitoring_system_id,measurement_spec_id\nx,1,7\ny,2,7\n",
        },
    ],
)
def test_its_own_tables_with_a_specification_that_serves_two_systems(data, tables):
    tables |= {
        "equipment_type": "name\nmeter\n",
        "manufacturer": "name,type\nM,meter\n",
        "model": "id,equipment_type_id\nHP-36,meter\n",
        "thermal_load": "uuid,name,conditioned_area,heating_design_load,cooling_design_load,"
        f"heating_design_oat,cooling_design_oat\n{UUID},house,1,1,1,1,1\n",
        "measurement_unit": "name\nkW\n",
        "measurement_type": "id,name\n3,heatpump_power_W\n",
        "monitoring_system": "id,name,manufacturer\n1,A,M\n2,B,M\n",
        "weather_station": "nws_id,lat,lon\nKPSM,43,-71\n",
        "site": "id,name,city,state,zip_code,application,weather_station_nws_id_id,thermal_load_id\n"
        f"4,Simulated,Dover,New Hampshire,03820,retrofit,KPSM,{UUID}\n",
        "equipment": f"id,uuid,site_id,model_id\n1,{UUID},4,HP-36\n",
        "equipment_monitoring_system_spec": "equip_id,monitoring_system_spec,start_date,end_date\n"
        "1,A,2024-01-01,2024-01-16\n1,B,2024-01-16,2024-01-17\n",
    }
    for name, rows in tables.items():
        data.write(f"registry/otherm/{name}.csv", rows)
    data.land("a.lp", "".join(minutes("heatpump_power=4", 56, MIDNIGHT + 86_400 * day) for day in range(3)))
    assert data.run().value(
        "SELECT list(heatpump_kwh ORDER BY local_date) FROM marts.heat_pump_daily"
    ) == near(2, 2, 4)
    assert data.row("SELECT state, zip_code FROM otherm.site") == ("New Hampshire", "03820")
    assert data.rows("FROM quality.rejects") == []
