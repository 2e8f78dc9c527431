import json

import numpy as np
import pytest

from pv_pipeline_tests import roofs
from pv_pipeline_tests.support import Data, near

KW, TIMES = roofs.sun(), roofs.stamps()
ROWS = list(zip(TIMES, KW, strict=True))
SHARES = {"7PV2AC01": 0.2, "7PV2AC02": 0.3, "7PV2AC03": 0.5}


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


def by_day(header, label=""):
    days = zip(TIMES[::96], KW.reshape(2, -1) / 4, strict=True)
    return lines(header, (f"{label}{day:%Y-%m-%d}," + ",".join(map(str, values)) for day, values in days))


def with_unit(kw, gap):
    return f"{kw}{gap}kW" if kw >= 1 else f"{round(kw * 1000)}{gap}W"


QUARTERS = [f"{time:%H:%M}" for time in TIMES[:96]]
STACKED = [f"{t},{key},{kw * share},{kw * share}" for key, share in SHARES.items() for t, kw in ROWS]
OF_THREE_INVERTERS = {
    "stacked": lines("Time,Serial,AC Power (kW),DC Power (kW)", STACKED),
    "numbered": lines(
        "Time,Unit no,Status,AC Power (kW)",
        (
            f"{t},{n},{'on' if kw else 'off'},{kw * s}"
            for t, kw in ROWS
            for n, s in enumerate(SHARES.values())
        ),
    ),
    "own_seconds": lines(
        "Time,Device SN,Power (kW)",
        (f"{t:%F %H:%M}:0{key[-1]},{key},{kw * s}" for key, s in SHARES.items() for t, kw in ROWS),
    ),
    "told": {
        "a.csv": lines("Time,Key,AC_POWER,DC_POWER", STACKED),
        "toml": 'long_format = { channel = "Key", value = ["AC_POWER", "DC_POWER"] }\n'
        'channels."*_POWER" = { unit = "kW", kind = "inverter" }',
    },
    "lettered": lines(
        "Time,Source key,Power (kW),Total yield (kWh)",
        (
            f"{t},{key},{kw * s},1"
            for t, kw in ROWS
            for key, s in zip(("aQzX", "b7", "c8"), SHARES.values(), strict=True)
        ),
    ),
    "with_total": lines(
        "Time,Inverter,Power (kW)",
        (f"{t},{key},{kw * s}" for t, kw in ROWS for key, s in (SHARES | {"Total": 1}).items()),
    ),
    "blocks": "".join(
        lines(f"Inverter {key}\nTime,Power (kW)", (f"{t},{kw * s}" for t, kw in ROWS))
        for key, s in SHARES.items()
    ),
    "serial_row": f",{','.join(SHARES)}\n"
    + lines("Time" + ",Power (kW)" * 3, (f"{t},{kw * 0.2},{kw * 0.3},{kw * 0.5}" for t, kw in ROWS)),
    "serial_names": roofs.csv({f"{key} Power (kW)": KW * share for key, share in SHARES.items()}),
    "told_apart": {
        **{f"{key}.csv": roofs.csv({"Power (kW)": KW * share}) for key, share in SHARES.items()},
        "toml": "".join(
            f'[[sites.told_apart.sources]]\nfiles = "{key}*"\nchannels."*".device = "{key}"\n'
            for key in SHARES
        ),
    },
    "a_file_each": {
        f"{key}.csv": lines("Time,Serial,Power (kW)", (f"{t},{key},{kw * share}" for t, kw in ROWS))
        for key, share in SHARES.items()
    },
}
OTHERS = {
    "facts_above": "Serial,Size (W),Updated\nA1,6000,2024-05-01 10:00:00\n\n"
    + roofs.csv({"Pac(W)": KW * 1000}),
    "day_rows": by_day(",".join(["Type", "Unit", "Date", *QUARTERS]), "Generation,kWh,"),
    "day_rows_of_ends": {
        "a.csv": by_day(",".join(["Date", *QUARTERS[1:], "0:00"])),
        "toml": 'channels."*" = { quantity = "ac_energy", unit = "kWh" }',
    },
    "channel_rows": lines("name,unit," + ",".join(map(str, TIMES)), ["PV,kW," + ",".join(map(str, KW))]),
    "time_in_parts": lines(
        "Year,Month,Day,Hour,Minute,Power (kW)", (f"{t:%Y,%m,%d,%H,%M},{kw}" for t, kw in ROWS)
    ),
    "date_above": {
        f"{day:%Y_%m_%d}.csv": lines(
            f"Period: {day:%d/%m/%Y}\nTime,Power (kW)", map("{},{}".format, QUARTERS, kw)
        )
        for day, kw in zip(TIMES[::96], KW.reshape(2, -1), strict=True)
    },
    "headless": {
        "a.csv": "".join(f"{t};{kw:.4f}\n" for t, kw in ROWS),
        "toml": 'columns = ["time", "AC Power (kW)"]',
    },
    "unit_in_cell": lines("Time,Solar", (f"{t},{with_unit(kw, ' ')}" for t, kw in ROWS)),
    "unit_beside": lines("Time,Power,Unit", (f"{t},{with_unit(kw, ',')}" for t, kw in ROWS)),
    "trailing_cells": lines("Time;Power (kW)", (f"{t};{kw:.4f};7;0" for t, kw in ROWS)),
    "thousands": lines("Time;Power (W)", (f"{t};{round(kw * 1000):,}" for t, kw in ROWS)),
    "dot_is_missing": {
        "a.csv": roofs.csv({"Power (kW)": KW}).replace(",0.0\n", ",.\n"),
        "toml": 'missing = ["."]',
    },
    "records": {
        "a.json": json.dumps({"unit": "kW", "solar": [{"at": str(t), "value": kw} for t, kw in ROWS]})
    },
    "pairs": {"a.json": json.dumps({"pv_power_kw": [[str(t), kw] for t, kw in ROWS]})},
    "map": {"a.json": json.dumps({"data": {"pv_power_kw": {str(t): kw for t, kw in ROWS}}})},
    "json_lines": {"a.jsonl": "".join(json.dumps({"time": str(t), "ac_kw": kw}) + "\n" for t, kw in ROWS)},
    "gbk": roofs.csv({"发电功率(kW)": KW, "用电功率(kW)": 0 * KW + 1}, time="时间").encode("gbk"),
    "shift_jis": roofs.csv({"発電電力(kW)": KW, "消費電力(kW)": 0 * KW + 1}, time="日時").encode("cp932"),
    "cp1250": roofs.csv({"Moc (kW)": KW, "Zużycie (kW)": 0 * KW + 1}, time="Czas").encode("cp1250"),
    "cyrillic": {
        "a.csv": roofs.csv({"Мощность солнечной станции": KW}, time="Время измерения").encode("cp1251"),
        "toml": 'channels."Мощность*" = { quantity = "ac_power", unit = "kW" }',
    },
    "told_encoding": {
        "a.csv": roofs.csv({"Ισχύς": KW}).encode("iso8859-7"),
        "toml": 'encoding = "greek"\nchannels."Ισχύς" = { quantity = "ac_power", unit = "kW" }',
    },
}
FAULTY = {
    "many_plants": lines("Time,Plant,Power (kW)", (f"{t},{p},{kw}" for t, kw in ROWS for p in ("a", "b"))),
    "days_or_months": lines("Date,Yield (kWh)", (f"01/0{n}/2024,30" for n in range(1, 6))),
    "odd_json": {"a.json": json.dumps({f"day{n}": {"on": f"2024-04-1{n}", "kwh": n} for n in range(5)})},
    "bad_day_row": by_day(",".join(["Date", *QUARTERS])).replace(",0.0,", ",oops,", 1) + "2024-04-15,1\n",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return roofs.fleet(Data(tmp_path_factory.mktemp("layouts")), OF_THREE_INVERTERS | OTHERS | FAULTY).run()


@pytest.mark.xdist_group("layouts")
@pytest.mark.parametrize("site", OF_THREE_INVERTERS | OTHERS)
def test_a_layout_gives_its_energy_at_its_time(read, site):
    assert (
        read.rows(f"SELECT message FROM quality.files WHERE site_id = '{site}' AND status <> 'loaded'") == []
    )
    assert roofs.daily(read, site) == near(roofs.kwh(KW))
    first_peak = (
        "SELECT first(local_time::TIME::TEXT ORDER BY ac_power_kw DESC, local_time) FROM marts.site_5min"
    )
    assert read.value(f"{first_peak} WHERE site_id = '{site}'") == "12:00:00"
    each = f"SELECT sum(ac_energy_kwh) FROM marts.inverter_daily WHERE site_id = '{site}' GROUP BY device_id"
    wanted = np.array([*SHARES.values()] * (site in OF_THREE_INVERTERS)) * sum(roofs.kwh(KW))
    assert sorted(row[0] for row in read.rows(each)) == near(wanted.tolist())


@pytest.mark.xdist_group("layouts")
def test_what_is_ambiguous_or_unreadable_is_named(read):
    said = dict(
        read.rows("SELECT split_part(path, '/', 1), message FROM quality.files WHERE status = 'failed'")
    )
    assert said.keys() == {"many_plants", "days_or_months", "odd_json"}
    assert 'long_format = { channel = ["Plant"], value = ["Power (kW)"] }' in said["many_plants"]
    assert "date_order" in said["days_or_months"] and "no series" in said["odd_json"]
    assert read.rows(
        "SELECT position, reason FROM quality.rejects WHERE path LIKE 'bad_day%' ORDER BY 1"
    ) == [
        ("line 2, column value", "it is not a number"),
        ("line 4", "it does not have the cells that its layout calls for"),
    ]
