from datetime import date

import numpy as np
import polars as pl
import pytest

from pv_pipeline.models import catalogue
from pv_pipeline.schema import contracts, frames
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Column, Table, counter, fraction, number, text
from pv_pipeline_tests.support import table

TABLE = Table(
    "a.b",
    "",
    (
        SITE_ID,
        LOCAL_DATE,
        fraction("share", ""),
        number("kw", ""),
        counter("count", ""),
        text("kind", "", choices=("x", "y")),
        Column("code", "VARCHAR", "", max_length=2, unique=True),
    ),
    key=("site_id", "local_date"),
)
SOUND = {"site_id": "s", "local_date": date(2024, 3, 1), "count": 0, "code": "a"}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"site_id": None}, "site_id is required"),
        ({"share": -0.1}, "share is below 0"),
        ({"share": 1.1}, "share is above 1"),
        ({"kw": float("-inf")}, "kw is not finite"),
        ({"count": -1}, "count is below 0"),
        ({"kind": "z"}, "kind is not one of x, y"),
        ({"code": "abc"}, "code is over 2 characters"),
        ({"code": "a"}, "code is not unique"),
        ({"site_id": "s"}, "its key (site_id, local_date) repeats"),
    ],
)
@pytest.mark.parametrize("rows", [0, 25_000])
def test_each_rule_refuses_just_its_row(change, reason, rows):
    others = [SOUND | {"site_id": str(n), "code": None} for n in range(rows)]
    frame = frames.from_records(
        TABLE, [SOUND, *others, SOUND | {"site_id": "t", "code": "b", "share": 1.0} | change]
    )
    valid, refused = contracts.enforce(TABLE, frame)
    assert valid.equals(frame[:-1]) and refused[contracts.REASON].to_list() == [reason]


def test_a_wrong_type_is_the_codes_fault():
    with pytest.raises(Exception, match="expected column 'kw'"):
        contracts.enforce(TABLE, frames.from_records(TABLE, [SOUND]).with_columns(kw=pl.lit("1")))


def test_the_rules_are_panderas_own():
    schema = contracts.schema(catalogue.MODELS["marts.site_daily"].table)
    assert schema.unique == ["site_id", "local_date"] and not schema.columns["site_id"].nullable
    (check,) = schema.columns["completeness"].checks
    assert (check.statistics["min_value"], check.statistics["max_value"]) == (0, 1)


def test_rows_that_break_a_contract_are_left_out_and_listed(data, monkeypatch):
    concatenate = frames.concatenate

    def spoiling(of, *rest):
        frame = concatenate(of, *rest)
        is_second = pl.col("local_date").dt.day() == 2
        return (
            frame.with_columns(completeness=is_second.cast(float) * 7)
            if of.name == "marts.site_daily"
            else frame
        )

    monkeypatch.setattr(frames, "concatenate", spoiling)
    data.sites().land("s/a.csv", table("2024-03-01", 60, 72, ac_power_kw=1)).run()
    assert data.row("SELECT path, position, reason FROM quality.rejects") == (
        "marts.site_daily",
        "2024-03-02",
        "completeness is above 1",
    )
    assert data.daily("day(local_date)") == [1, 3] and "broke its contract" in data.said


@pytest.mark.parametrize("seed", range(12))
def test_a_repeated_key_is_found_among_many_runs_of_rising_times(seed):
    random, table = np.random.default_rng(seed), catalogue.MODELS["analytics.rollup_5min"].table
    runs = [(channel, 100 * day, 100) for day in range(30) for channel in "abcdefg"]
    runs.insert(random.integers(len(runs)), ("abcdefg"[seed % 7], int(random.integers(2900)), seed % 3))
    rows = {
        "site_id": np.array(["s"] * sum(length for *_, length in runs), object),
        "channel": np.array([channel for channel, _, length in runs for _ in range(length)], object),
        "window_start": np.concatenate([np.arange(first, first + length) for _, first, length in runs]),
    }
    rows |= {name: np.zeros(len(rows["channel"]), int) for name in table.names if name not in rows}
    valid, refused = contracts.enforce(table, frames.concatenate(table, [rows], {}))
    assert (valid.height, refused.height) == (21_000, seed % 3)
