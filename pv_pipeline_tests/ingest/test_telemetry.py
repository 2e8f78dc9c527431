import gzip
import json
import math
import os
from datetime import date, datetime
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pv_pipeline.base import clock, nesting
from pv_pipeline.ingest.telemetry import bulk, documents
from pv_pipeline.ingest.telemetry.rules import Origin, Samples
from pv_pipeline_tests.support import SITE, near, request, sample

MAST = '[sites.m]\ntimezone = "Asia/Jakarta"\ndevices = ["M-*"]\n'
GOOD = request(sample())
FLAT = {
    "mppt_id": "M-1",
    "pv": [{"volts": 60, "amps": 5, "watts": 1}, {"volts": 60, "amps": 3}],
    "battery": {"volts": 50, "amps": -2},
    "load": [{"volts": 50, "amps": 1}, {"volts": 50, "amps": 3}],
    "time_event": "2024-01-10 05:00:00.0000",
    "time_zone": "+07:00",
}


def read(content):
    samples, faults = Samples(), []
    for document in documents.split(content):
        if document.fault:
            faults.append(document.fault)
        else:
            samples.read(
                document.content, Origin("a", None, None, 0), lambda _, reason, __: faults.append(reason)
            )
    return samples, faults


@pytest.mark.parametrize(
    "content",
    [
        GOOD.encode("utf-16"),
        gzip.compress(GOOD.encode()),
        f"[{GOOD}]",
        f"{GOOD}\r\n\r\n{GOOD}\r\n",
        json.dumps(json.loads(GOOD), indent=1) * 2,
        json.dumps(FLAT),
        GOOD.replace('"mppt": {"id": "M-1"}', '"mppt_id": "M-1"')
        .replace("batt", "battery")
        .replace('"5.0"', '" +5."'),
        GOOD.replace("time_local", "time").replace("20240110T120000.000+0700", "2024-01-10T12:00:00+07:00"),
    ],
    ids=range(8),
)
def test_every_spelling_is_the_same_sample(data, content):
    data.sites(MAST).land("a", content).run()
    columns = "time_event, time_zone, local_date, site_id, pv_watts, battery.watts, load[2].watts, status"
    assert data.row(f"SELECT {columns} FROM analytics.tel_mppt") == (
        datetime(2024, 1, 10, 5),
        "+07:00",
        date(2024, 1, 10),
        "m",
        480,
        -100,
        150,
        None,
    )
    assert not data.said


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"pv": {"volts": [1, 2], "amps": [1]}}, "differ in length"),
        ({"pv": {"volts": [1] * 5, "amps": [1] * 5}}, "1 to 4"),
        ({"load": {"volts": [1] * 3, "amps": [1] * 3}}, "1 to 2"),
        ({"grid": {"volts": [1], "amps": [1], "pf": [1.2]}}, "beyond"),
        ({"batt": {"volts": -1}}, "negative"),
        ({"batt": {"volts": "NaN"}}, "finite"),
        ({"batt": {"volts": math.nan}}, "not a valid JSON object"),
        ({"batt": {"volts": True}}, "batt.volts"),
        ({"time_local": "20240110T120000"}, "no offset"),
        ({"time_local": "19991231T120000Z"}, "before 2000"),
        ({"time_local": "29990101T120000Z"}, "future"),
    ],
)
def test_a_bad_sample_is_rejected_alone(change, reason):
    samples, faults = read(request(sample(), sample(**change), sample(), kind="inverter").encode())
    assert len(samples.times) == 2 and len(faults) == 1 and reason in faults[0]


@given(st.integers(1, 900), st.sampled_from([None, 1]))
def test_a_file_cut_anywhere_keeps_its_whole_samples(cut, indent):
    whole = json.dumps(json.loads(request(*(sample(f"2024-01-10 12:0{n}") for n in range(5)))), indent=indent)
    part = whole[: cut * len(whole) // 901 + 1]
    ends = [
        i
        for i in range(len(part))
        if part[i] == "}" and part[: i + 1].count("{") - part[: i + 1].count("}") == 2
    ]
    samples, faults = read(part.encode())
    assert len(samples.times) == max(len(ends) - 1, 0) and "cut off" in faults[-1]


@given(
    st.recursive(st.text('[]{}"\\a', max_size=4), lambda inner: st.lists(inner, max_size=3)),
    st.integers(25, 35),
)
def test_nesting_is_measured_outside_strings(value, wraps):
    def depth(one):
        return 1 + max(map(depth, one), default=0) if isinstance(one, list) else 0

    content = "[" * wraps + json.dumps(value) + "]" * wraps
    assert nesting.too_deep(content.encode()) == (wraps + depth(value) > nesting.DEEPEST)


def test_an_over_nested_file_fails(data):
    assert "nested more than 32" in data.land("a.json", '{"datasets":' + "[" * 100_000).run().errors[0]


def test_grid_watts_status_and_the_flat_view(data):
    three = sample(grid={"volts": [400, 400, 400], "amps": [1, 2, 3], "pf": [0.5] * 3}, status="1a78")
    one = sample("2024-01-10 12:01", grid={"volts": [230], "amps": [-2], "pf": [0.5]}, batt={"volts": 50})
    data.land("a.json", request(three, one, kind="inverter", status={"code": "0001"})).run()
    columns = "grid1_watts, grid3_pf, grid_watts, bus_connect, status_code, battery_watts, site_id"
    assert data.rows(f"SELECT {columns} FROM analytics.tel_inverter_flat") == [
        (near(200 * 3**0.5), 0.5, near(400 * 3**0.5), False, "1A78", -100, None),
        (-230, None, -230, True, "0001", None, None),
    ]


def test_sender_and_time_of_processing(data):
    data.land("sender=A/a.json", json.dumps(FLAT | {"sender": "B"}))
    data.land(
        "b.json",
        json.dumps(
            FLAT | {"mppt_id": "M-2", "sys": {"source": "B"}, "time_processing": "2024-02-02 00:00:00.5000"}
        ),
    )
    os.utime(data.root / "landing/sender=A/a.json", (86_400, 86_400))
    expected = [("A", datetime(1970, 1, 2)), ("B", datetime(2024, 2, 2, 0, 0, 0, 500_000))]
    assert data.run().rows("SELECT sender, time_processing FROM analytics.tel_mppt") == expected
    assert data.rows("SELECT sender, last_seen FROM registry.source") == expected


def test_copies_merge_and_conflicts_are_listed(data):
    data.land("a.json", GOOD).land("b.json", request(sample(batt={"volts": 50})))
    assert data.run().value("SELECT battery.amps FROM analytics.tel_mppt") == -2 and not data.rows(
        "FROM quality.rejects"
    )
    data.land("c.json", request(sample(pv={"volts": [60], "amps": [1]}))).run()
    assert data.row("SELECT len(pv), pv_watts FROM analytics.tel_mppt") == (1, 60)
    assert data.rows("SELECT path FROM quality.rejects WHERE reason LIKE 'conflict: c.json%'") == [
        ("a.json",),
        ("b.json",),
    ]


def test_a_backlog_mends_its_own_day_and_files_share_a_staged_one(data):
    data.sites(MAST)
    for number in range(30):
        data.land(f"{number}.json", request(sample(f"2024-01-{10 + number % 3} 12:{number:02}")))
    data.run()
    assert len(list((data.folder.lake / "staged_mppt").iterdir())) == 3
    (data.root / "landing/0.json").unlink()
    data.land("late.json", request(sample("2024-01-03 12:00"))).run()
    assert data.files_read == {"late.json"} and {key.day for key in data.built} == {
        "2024-01-03",
        "2024-01-10",
    }
    assert data.value("SELECT count(*) FROM analytics.tel_mppt") == 30


def test_a_sample_from_the_future_counts_once_its_time_has_come(data, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(clock, "now", lambda: clock.instant(datetime(2024, 1, 1)))
        assert data.land("a.json", GOOD).run().value("SELECT rejected FROM quality.files") == 1
    assert data.run().value("SELECT count(*) FROM analytics.tel_mppt") == 1


ODD = [
    {},
    {"status": "zz"},
    {"status": {"code": "0001"}},
    {"batt": {"volts": 50}},
    {"batt": {"volts": -1, "amps": 1}},
    {"pv": {"volts": [1], "amps": [1]}},
    {"pv": {"volts": ["nan", 1], "amps": [1, 1]}},
    {"load": None},
    {"grid": {"volts": [1], "amps": [1], "pf": [0.5]}},
    {"grid": {"volts": [1], "amps": [1], "pf": [2]}},
    {"grid": {"volts": [1], "amps": [1]}},
    *(
        {"time_local": t}
        for t in (
            "20240110T120000.0321+0700",
            "2024-01-10T12:00:00Z",
            "2024-01-10+0700",
            "19990101T120000+0700",
            "",
        )
    ),
]


@settings(max_examples=300)
@given(st.sampled_from(ODD), st.sampled_from(ODD), st.integers(0, 19), st.sampled_from(["mppt", "inverter"]))
def test_the_bulk_path_agrees_with_the_rules(usual, odd, position, kind):
    content = request(
        *(sample(**usual | (odd if n == position else {})) for n in range(20)), kind=kind
    ).encode()
    quick, quick_faults = read(content)
    with mock.patch.object(bulk, "FEWEST", 1000):
        slow, slow_faults = read(content)
    assert repr(quick) == repr(slow) and quick_faults == slow_faults


def test_a_null_in_a_list_and_half_a_character_cost_only_themselves(data):
    partly = sample(pv={"volts": [60, 60, None], "amps": [5, None, 2]})
    content = request(partly, sample("2024-01-10 12:00:10"), note="\ud83d", smile="\U0001f600")
    data.sites(SITE + 'devices = ["M-1"]').land("a.json", content).run()
    assert data.rows("FROM quality.rejects") == []
    columns = "pv1_watts, pv2_volts, pv2_watts, pv3_amps, pv_watts, load_watts"
    assert data.rows(f"SELECT {columns} FROM analytics.tel_mppt_flat ORDER BY time_event") == [
        (300, 60, None, 2, None, 200),
        (300, 60, 180, None, 480, 200),
    ]
