import gzip
import zipfile

import pytest

from pv_pipeline.base import rejects
from pv_pipeline.demo.install import pvanalytics_data
from pv_pipeline.ingest.files import containers
from pv_pipeline_tests.ingest.test_archive_forms import CLEAN, zipped
from pv_pipeline_tests.support import SITE, near, table


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n1,2\n3,4\n", "no time column"),
        ("time,kw\nnoon,2\nlater,4\n", "no date and time that can be read"),
        ("2024-03-01 12:00,1\n2024-03-01 12:05,1\n", "Add a header row"),
        (table(step_min=180, ac_power_kw=1), "too coarse"),
        ("date,energy_kwh\n2024-03-01,20\n2024-03-08,20\n", "too coarse"),
        (
            "time,ac_power_kw\n03/04/2023 12:00,6\n03/04/2023 12:30,6\n",
            'date_order = "dmy" or date_order = "mdy"',
        ),
        ("time;ac_power_w\n2024-03-01 12:00;1.234\n2024-03-01 12:05;2.345\n", 'decimal = "."'),
        (table(a=1, b=2) + table(b=2, a=1), "a header with other columns"),
        (zipped(**{"../up.csv": CLEAN}), "leaves its folder"),
        (zipped(a=zipped(b=zipped(c=zipped(d=CLEAN)))), "layers deep"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        (bytes(range(256)) * 9, "neither text nor"),
        (b"PAR1 but no more", "not a readable Parquet file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_fails_alone_with_its_cause(data, content, cause):
    data.sites().land("s/bad.csv", content).land("s/good.csv", table(ac_power_kw=6)).run()
    assert len(data.errors) == 1 and data.errors[0].startswith("s/bad.csv") and cause in data.errors[0]
    assert data.daily() == [near(6)]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_unpacking_has_a_limit(data, monkeypatch, pack):
    monkeypatch.setattr(containers, "FREELY_UNPACKED", 1 << 20)
    assert "unpacks past the limit" in data.sites().land("s/a", pack(b"0" * (40 << 20))).run().said


def test_a_bad_member_costs_that_member(data):
    data.sites().land("s/a.zip", zipped(**{"bad.csv": "a,b\n1,2\n", "good.csv": table(ac_power_kw=6)})).run()
    assert data.daily() == [near(6)] and "bad.csv: it has no time column" in data.errors[0]
    assert zipfile.is_zipfile(data.root / "landing/s/a.zip")


def test_cells_and_rows_are_rejected_with_their_place(data):
    rows = table(ac_power_kw=[6.25, "ERR", "NaN", -999, "-", -7999, "inf", 6.25], poa=500.5).splitlines()
    rows += [
        "soon,1,1",
        "2024-03-01 13:00:00,1",
        "2024-03-01 13:05:00,1,2,3",
        "1970-01-01 00:00:00,1,1",
        "2024-03-01 13:10:00,6",
    ]
    data.sites(SITE + "missing = [-7999]").land("s/a.csv", "\n".join(rows)).run()
    assert sorted(data.rows("SELECT position, reason FROM quality.rejects")) == [
        ("line 10", "its time cannot be read"),
        ("line 11", "it has 2 cells, but the header has 3"),
        ("line 12", "it has 4 cells, but the header has 3"),
        ("line 13", "its time is before 1990"),
        ("line 14", "the last line is cut off"),
        ("line 3, column ac_power_kw", "it is not a number"),
    ]
    assert data.row("SELECT samples, missing FROM quality.channel_daily WHERE channel = 'ac_power_kw'") == (
        2,
        6,
    )


def test_a_number_cut_short_is_not_read(data):
    data.sites().land("s/a.csv", table(ac_power_kw=123.5)[:-4]).run()
    assert data.row("SELECT min(min), sum(samples) FROM analytics.rollup_5min") == (123.5, 11)


def test_rejects_past_the_limit_are_counted(data, monkeypatch):
    monkeypatch.setattr(rejects, "MOST_LISTED", 3)
    data.sites().land("s/a.csv", table(ac_power_kw="ERR", poa=1)).run()
    assert data.value("SELECT rejected FROM quality.files") == 12
    assert data.rows("SELECT reason FROM quality.rejects")[-2:] == [
        ("it is not a number",),
        ("9 more are not listed",),
    ]


def test_what_is_not_data_is_ignored_or_skipped(data):
    for name, content in {
        "notes.md": "# Notes, 2024\nText.",
        "a.pdf": b"%PDF-1.4",
        "empty.csv": "",
        "a.json": '{"a": 1}',
        ".hidden": "x",
        "a.csv.part": "x",
    }.items():
        data.land(f"s/{name}", content)
    assert data.sites().run().rows("SELECT status, count(*) FROM quality.files GROUP BY ALL") == [
        ("ignored", 4)
    ]


def test_the_real_files_of_pvanalytics(data):
    for path in pvanalytics_data().iterdir():
        if path.suffix == ".csv":
            data.land(f"{path.stem}/{path.name}", path.read_bytes())
    data.run(days=["2022-01-05"])
    assert not data.errors
    assert data.value("SELECT sum(rejected) FROM quality.files") == 0


def test_a_bad_first_row_is_not_taken_for_a_header(data):
    data.sites().land("s/a.csv", table(ac_power_kw=[6, 3.4028235e38]).replace("\n", "\nERR,ERR\n", 1)).run()
    assert data.value("SELECT record FROM quality.rejects") == "ERR,ERR"
    assert data.row("SELECT samples, out_of_range FROM quality.channel_daily") == (1, 1)
