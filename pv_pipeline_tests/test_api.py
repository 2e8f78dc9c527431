"""`pv_pipeline.api` gives the warehouse's figures, from a file, a folder or a frame."""

import io
import re
import subprocess
import sys
import zipfile

import duckdb
import numpy as np
import pandas as pd
import pytest

from pv_pipeline import api
from pv_pipeline_tests import roofs
from pv_pipeline_tests.support import ROOT, Data, near, table

ROME = {"timezone": "Europe/Rome", "dc_capacity_kw": 6}
KW = roofs.sun()
TABLES = {
    "daily": "marts.site_daily",
    "losses": "marts.loss_daily",
    "incidents": "marts.incidents",
    "warnings": "quality.warnings",
}


def saved(folder, content, name="export.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def plant():
    """Two simulated inverters and a sensor for ten days. One inverter stops for a whole day."""
    kw = np.tile(roofs.sun(days=1, peak=2.5), 10) * np.random.default_rng(0).normal(1, 0.01, 960)
    return roofs.csv(
        {"inv1_power_kw": kw, "inv2_power_kw": kw * (np.arange(960) // 96 != 6), "poa": 380 * kw}
    )


@pytest.mark.parametrize(
    "given", ["file", "folder", "read frame", "own frame", "own frame with a time column"]
)
def test_the_results_are_the_warehouses(data, given):
    roofs.fleet(data, {"plant": plant()}).run()
    file = data.folder.landing / "plant/a.csv"
    source = {
        "file": lambda: str(file),
        "folder": lambda: file.parent,
        "read frame": lambda: api.read(file, timezone="Europe/Rome"),
        "own frame": lambda: pd.read_csv(file, index_col=0, parse_dates=True),
        "own frame with a time column": lambda: pd.read_csv(file),
    }[given]()
    result = api.analyse(source, **ROME)
    assert result.incidents["cause"].tolist() == ["outage"]
    with api.connect(data.root) as db:
        for name, mart in TABLES.items():
            ours, theirs = getattr(result, name), db.sql(f"FROM {mart}").df()
            key = [column for column in ("local_date", "message") if column in ours]
            ours, theirs = (one.sort_values(key, ignore_index=True).astype(object) for one in (ours, theirs))
            pd.testing.assert_frame_equal(ours.where(ours.notna()), theirs.where(theirs.notna()))


def test_a_file_is_read_as_written_with_its_units(tmp_path):
    content = "Time;Power;Irradiance\n;W;W/m2\n13.04.2024 12:00;1500,5;800\n13.04.2024 12:15;;790\n"
    frame = api.read(saved(tmp_path, content), timezone="Europe/Rome")
    assert frame.index.tolist() == list(
        pd.date_range("2024-04-13 12:00", periods=2, freq="15min", tz="Europe/Rome")
    )
    np.testing.assert_equal(frame.to_dict("list"), {"Power": [1500.5, np.nan], "Irradiance": [800, 790]})
    assert frame.attrs["units"]["Power"] == "W"


def test_a_unit_that_is_not_in_the_name_travels_with_an_edited_frame(tmp_path):
    header, _, rows = roofs.csv({"Power": 1000 * KW}).partition("\n")
    frame = api.read(saved(tmp_path, f"{header}\n,W\n{rows}"), timezone="Europe/Rome")
    edited = frame.loc["2024-04-14":].assign(poa=lambda own: own["Power"] / 5)
    daily = api.analyse(edited, **ROME).daily
    assert daily["ac_energy_kwh"].tolist() == near(roofs.kwh(KW)[1:]) and daily[
        "performance_ratio"
    ].item() == near(5 / 6)


def test_the_rules_that_a_frame_was_read_with_still_hold(tmp_path):
    rules = {"x": {"quantity": "ac_power", "unit": "W"}, "y": {"ignore": True}}
    frame = api.read(
        saved(tmp_path, roofs.csv({"x": 1000 * KW, "y": KW})), timezone="Europe/Rome", channels=rules
    )
    assert list(frame) == ["x"] and api.analyse(frame, **ROME).daily["ac_energy_kwh"].tolist() == near(
        roofs.kwh(KW)
    )


def test_a_channel_in_two_units_gets_a_column_for_each(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for day, unit, scale in ((13, "W", 1000), (14, "kW", 1)):
            header, _, rows = roofs.csv({"Power": scale * KW[:96]}, start=f"2024-04-{day}").partition("\n")
            archive.writestr(f"{day}.csv", f"{header}\n,{unit}\n{rows}")
    frame = api.read(saved(tmp_path, packed.getvalue(), "a.zip"), timezone="Europe/Rome")
    assert frame.attrs["units"] == {"Power": "W", "Power (2)": "kW"}
    assert api.analyse(frame, **ROME).daily["ac_energy_kwh"].tolist() == near(roofs.kwh(KW)[:1] * 2)


@pytest.mark.parametrize(
    ("period", "rule"), [("samples", "2h"), ("samples", "D"), ("days", "2D"), ("days", "h")]
)
def test_a_frame_whose_rows_no_longer_mean_what_they_did_is_refused(tmp_path, period, rule):
    days = "Date,Energy (kWh)\n" + "".join(f"2024-04-{day:02},30\n" for day in range(1, 9))
    frame = api.read(saved(tmp_path, days if period == "days" else plant()), timezone="Europe/Rome")
    assert api.analyse(frame, **ROME).daily["ac_energy_kwh"].notna().all()
    with pytest.raises(ValueError, match="as it was read"):
        api.analyse(frame.resample(rule).mean().ffill(), **ROME)


def test_a_new_column_shares_the_label_of_its_frames_times(tmp_path):
    kw = roofs.sun(60)
    file = saved(tmp_path, roofs.csv({"ac_power_w": 1000 * kw, "poa": 190 * kw}, 60))
    frame = api.read(file, timezone="Europe/Rome", interval_label="end")
    edited = frame.assign(ac_power_kw=frame["ac_power_w"] / 1000).drop(columns="ac_power_w")
    ours, of_file = api.analyse(edited, **ROME), api.analyse(file, **ROME, interval_label="end")
    pd.testing.assert_frame_equal(ours.losses, of_file.losses)


def test_a_change_of_label_holds_for_a_frame_as_for_its_file(tmp_path):
    file = saved(tmp_path, roofs.csv({"ac_power_kw": roofs.sun(60, 3)}, 60))
    settings = ROME | {"changes": [{"from": "2024-04-14", "interval_label": "end"}]}
    ours = api.analyse(api.read(file, timezone="Europe/Rome"), **settings).daily
    pd.testing.assert_frame_equal(ours, api.analyse(file, **settings).daily)
    assert ours["completeness"].iloc[-1] < 1


POWER = pd.Series(KW, pd.date_range("2024-04-13", periods=192, freq="15min"), name="ac_power_kw")


@pytest.mark.parametrize(
    "given",
    [
        POWER,
        POWER.to_period("15min"),
        POWER.set_axis(POWER.index.astype(str)),
        POWER.to_frame().assign(timestamp=POWER.index),
        POWER.astype(object).where(POWER > 0, "n/a"),
        pd.Series(roofs.kwh(KW), POWER.index[::96].date, name="energy_kwh"),
    ],
    ids=["series", "periods", "text times", "times twice", "text among numbers", "totals by date"],
)
def test_the_usual_shapes_of_pandas_are_taken(given):
    assert api.analyse(given, **ROME).daily["ac_energy_kwh"].tolist() == near(roofs.kwh(KW))


@pytest.mark.parametrize("name", [".hidden.csv", "export.csv.tmp", "~$export.csv", "a[1]*.csv"])
def test_a_file_that_is_asked_for_is_read_whatever_its_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(saved(tmp_path, table(poa=1), name).parent)
    assert api.read(name, timezone="UTC")["poa"].tolist() == [1] * 12


def test_text_in_a_column_that_was_read_is_refused_by_name(tmp_path):
    frame = api.read(saved(tmp_path, table(poa=1)), timezone="UTC").assign(poa="n/a")
    with pytest.raises(ValueError, match="'poa'"):
        api.analyse(frame, timezone="UTC")


def test_irradiance_that_is_out_of_range_for_hours_leaves_no_insolation():
    poa = (190 * POWER).mask(POWER.index.strftime("%d %H").isin(["13 10", "13 11", "13 12"]), 5000)
    daily = api.analyse(pd.DataFrame({"ac_power_kw": POWER, "poa": poa}), **ROME).daily
    assert daily["insolation_kwh_m2"].isna().tolist() == [True, False]


def test_a_frames_own_zone_decides_its_instants():
    index = pd.date_range("2024-04-13", periods=192, freq="15min", tz="Europe/Rome").tz_convert("Asia/Tokyo")
    daily = api.analyse(
        pd.DataFrame({"ac_power_kw": KW}, index), **ROME | {"dc_capacity_kw": np.int64(6)}
    ).daily
    assert daily["ac_energy_kwh"].tolist() == near(roofs.kwh(KW))


def test_an_unknown_unit_gives_null_and_says_why(tmp_path):
    result = api.analyse(saved(tmp_path, roofs.csv({"ac_power": KW})), **ROME)
    assert (
        result.daily["ac_energy_kwh"].isna().all() and result.daily["null_reason"].str.contains("unit").all()
    )
    assert "ac_power" in result.warnings["subject"].tolist()


def test_rows_that_cannot_be_read_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="export.csv"):
        assert len(api.read(saved(tmp_path, table(poa=1) + "never,5\n"), timezone="UTC")) == 12


def test_of_two_values_for_one_time_the_last_is_kept_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="poa has different values"):
        frame = api.read(saved(tmp_path, table(poa=1) + "2024-03-01 12:00:00,7\n"), timezone="UTC")
    assert frame["poa"].tolist() == [7] + [1] * 11


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (table(poa=1), {"timezone": "Rome"}, "not a time zone"),
        (table(poa=1), {"dc_capacity": 6}, 'Did you mean "dc_capacity_kw"'),
        (table(poa=1), {"dialect": "no such"}, "dialect"),
        ("", {}, "no data to read"),
        ("a,b\n1,2\n", {}, "export.csv"),
    ],
    ids=["zone", "key", "dialect", "empty", "no times"],
)
@pytest.mark.parametrize("function", [api.read, api.analyse])
def test_bad_input_is_a_value_error_that_says_what_to_change(tmp_path, function, content, settings, message):
    with pytest.raises(ValueError, match=message):
        function(saved(tmp_path, content), **{"timezone": "UTC"} | settings)


def test_what_is_absent_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        api.read(tmp_path / "absent.csv", timezone="UTC")
    with pytest.raises(ValueError, match="no data"):
        api.analyse(pd.DataFrame(), timezone="UTC")
    with pytest.raises(ValueError, match="pv-pipeline run"):
        api.connect(tmp_path)


def test_a_connection_cannot_write_and_holds_up_no_run(data):
    data.sites().land("s/a.csv", table(ac_power_kw=1)).run()
    db = api.connect(data.root)
    with pytest.raises(duckdb.Error, match="read-only"):
        db.execute("DELETE FROM marts.site_daily")
    for kw in (2, 3):  # once into each generation
        data.land("s/a.csv", table(ac_power_kw=kw)).run()
    query = "SELECT ac_energy_kwh FROM marts.site_daily"
    assert db.sql(query).fetchall() == [(1,)] and api.connect(data.root).execute(query).fetchall() == [(3,)]


def test_an_analysis_imports_no_dagster_and_leaves_nothing_behind(tmp_path):
    saved(tmp_path, roofs.csv({"ac_power_kw": KW}))
    script = "import sys, pv_pipeline.api as api; api.analyse('export.csv', timezone='UTC')"
    script += "; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "dagster" not in done.stdout.split() and [path.name for path in tmp_path.iterdir()] == [
        "export.csv"
    ]


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    content = roofs.csv({"ac_power_kw": 15 * KW, "poa": 190 * KW}, start="2024-05-31")
    roofs.fleet(Data(tmp_path / "plant"), {"s": content.replace("ac_power_kw", "ac_power_w")}).run()
    monkeypatch.chdir(saved(tmp_path, content).parent)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S):
        exec(example, names)
    assert names["result"].daily["ac_energy_kwh"].tolist() == near(roofs.kwh(15 * KW))
    assert len(names["since_june"]) == 96 and len(names["months"]) == 2
