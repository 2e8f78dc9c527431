"""The same hour at 1,234.5 kW, however it was saved."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta

import openpyxl
import polars as pl
import pytest

from pv_pipeline_tests.support import SITE, near

TIMES = [datetime(2023, 6, 13, 23) + timedelta(minutes=15 * n) for n in range(4)]


def lines(form, header="time,ac_power_kw", end="\n"):
    return end.join([header, *(form(t) if callable(form) else t.strftime(form) for t in TIMES)]) + end


CLEAN = lines("%Y-%m-%d %H:%M:%S,1234.5")


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (
        ["PVSystem report"],
        [],
        ["Date", "Time", "Power (kW)"],
        *([t.replace(hour=0, minute=0), t.time(), 1234.5] for t in TIMES),
    ):
        sheet.append(row)
    book.save(out)
    return out.getvalue()


def parquet():
    out = io.BytesIO()
    zoned = pl.Series(TIMES).dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Kolkata")
    pl.DataFrame({"ac_power_kw": 1234.5, "when": zoned}).write_parquet(out)
    return out.getvalue()


def epoch(time):
    return (time - datetime(1970, 1, 1)).total_seconds()


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16_unmarked": CLEAN.encode("utf-16-le"),
    "old_mac": CLEAN.replace("\n", "\r"),
    "no_last_newline": CLEAN.strip(),
    "german": (
        "Anlage Süd;\r\n;\r\n"
        + lines("%d.%m.%Y %H:%M;1.234,5", "Zeit;Leistung [kW]", "\r\n")
        + "Summe;4.938,0\r\n"
    ).encode("cp1252"),
    "quoted_thousands": lines('"%m/%d/%Y %I:%M %p","1,234.5"'),
    "quoted_decimal_comma": lines('%Y-%m-%d %H:%M,"1234,5"'),
    "spaces": lines(" %Y-%m-%d %H:%M , 1 234.5 ", " time , ac_power_kw "),
    "offset": lines(lambda t: f"{t + timedelta(hours=2):%Y-%m-%dT%H:%M:%S}+02:00,1234.5"),
    "offset_in_name": lines(lambda t: f"{t - timedelta(hours=7)},1234.5", "Time (UTC-07:00),ac_power_kw"),
    "month_name": lines('"%b %d, %Y %H:%M",1234.5'),
    "compact": lines("%Y%m%d%H%M%S,1234.5"),
    "epoch_s": lines(lambda t: f"{epoch(t):.0f},1234.5"),
    "epoch_ms": lines(lambda t: f"{1000 * epoch(t):.0f},1234.5"),
    "serial": lines(lambda t: f"{epoch(t) / 86_400 + 25_569:.8f},1234.5"),
    "units_row": lines("%Y-%m-%d,%H:%M,1.2345", "Date,Time,AC Power\n,,MW"),
    "preamble": "Site,Roof\nStart date,2023-06-13\nExported,2023-06-14 08:00\n\n" + CLEAN,
    "unnamed_time": CLEAN.replace("time", ""),
    "index_column": lines("0,%Y-%m-%d %H:%M,1234.5", ",time,ac_power_kw"),
    "text_column": lines('%Y-%m-%d %H:%M,"ok, running",1234.5', "time,note,ac_power_kw"),
    "note_on_two_lines": lines('%Y-%m-%d %H:%M,"ok\nrunning",1234.5', "time,note,ac_power_kw"),
    "trailing_separators": lines("%Y-%m-%d %H:%M,1234.5,,"),
    "blank_rows": CLEAN.replace("\n", "\n\n,\n"),
    "header_again": CLEAN + CLEAN,
    "newest_first": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]) + "\n",
    "interval_end": lines(lambda t: f"{t + timedelta(minutes=15)},1234.5", "Interval End,Power (kW)"),
    "stacked_header": lines("%d.%m.%Y %H:%M;1234,50", "sep=;\n;SN 1\n;Power\n;Analog\ndd.MM.yyyy HH:mm;kW"),
    "long": lines("%Y-%m-%d %H:%M,AC Power,1234500,W", "time,name,value,unit"),
    "toa5": lines(
        lambda t: f'"{t + timedelta(minutes=15)}",7,1234.5,"NAN"'.replace(
            "2023-06-14 00:00", "2023-06-13 24:00"
        ),
        '"TOA5","st","CR1000"\n"TIMESTAMP","RECORD","Power_Avg","x"\n"TS","RN","kW",""\n"","","Avg","Smp"',
    ),
    "gz": gzip.compress(CLEAN.encode()),
    "zip": zipped(
        **{"a/b.csv.gz": gzip.compress(CLEAN.encode()), "README.txt": "Hello.", "__MACOSX/._b": b"\1\2"}
    ),
    "xlsx": workbook(),
    "xlsx_in_zip": zipped(**{"a.xlsx": workbook()}),
    "parquet": parquet(),
}


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    from pv_pipeline_tests.support import Data

    data = Data(tmp_path_factory.mktemp("forms")).sites(
        "".join(SITE.replace(".s", f".{name}") for name in FORMS)
    )
    for name, content in FORMS.items():
        data.land(f"{name}/export", content)
    return data.run()


@pytest.mark.parametrize("name", FORMS)
def test_form(loaded, name):
    assert loaded.value(f"SELECT status FROM quality.files WHERE site_id = '{name}'") == "loaded"
    query = (
        f"SELECT min(window_start), count(*), avg(ac_power_kw) FROM marts.site_5min WHERE site_id = '{name}'"
    )
    assert loaded.row(query) == (TIMES[0], 12, near(1234.5))


def test_rows_above_are_joined_only_where_names_repeat(data):
    header = ",Inverter 1,,Inverter 2,,Mast\nTime,Power (kW),Note,Power (kW),Note,POA"
    data.sites().land("s/a.csv", lines("%Y-%m-%d %H:%M,1,,2,,800", header)).run()
    assert data.rows("SELECT channel FROM registry.channel WHERE quantity <> 'other'") == [
        ("Inverter 1 Power (kW)",),
        ("Inverter 2 Power (kW)",),
        ("POA",),
    ]
    assert data.daily() == [near(3)]


def test_a_row_for_each_of_several_things_that_may_not_add_up_needs_long_format(data):
    rows = "".join(f"{t},{device},{kw}\n" for t in TIMES for device, kw in (("inv1", 2), ("inv2", 3)))
    data.sites().land("s/a.csv", "time,sensor,ac_power_kw\n" + rows).run()
    line = data.errors[0].partition("sites.toml: ")[2]
    assert line == 'long_format = { channel = ["sensor"], value = ["ac_power_kw"] }'
    assert data.sites(SITE + line).run().daily() == [near(5)]
