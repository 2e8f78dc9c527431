"""Each fast path gives what the general path gives, or declines."""

import json
from datetime import datetime
from unittest import mock

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pv_pipeline.base.errors import FileError
from pv_pipeline.base.rejects import Rejects
from pv_pipeline.ingest.archive import cells, layout
from pv_pipeline.ingest.archive.shapes.choice import Prepared
from pv_pipeline.ingest.files import containers
from pv_pipeline.ingest.result import ArchiveSettings
from pv_pipeline.ingest.telemetry import bulk
from pv_pipeline.ingest.telemetry.rules import Origin, Samples
from pv_pipeline.parsing import timestamps
from pv_pipeline.settings.sites_toml import ArchiveKeys

TIME = "2024-03-01 12:00:00"
MOMENTS = st.lists(st.datetimes(datetime(2000, 1, 2), datetime(2024, 1, 1)), min_size=1, max_size=4)
NUMBERS = st.floats(-1e20, 1e20).map(repr) | st.sampled_from(
    ["", "1", "-0.000", "+.5", "1e3", "-9999", "NaN"]
)
ODD_CELLS = ["", " ", " 1", "1 ", "1\r", "\r", "NA", "-", "inf", "9e307", "x", "1,5", '"1"', "#1", "\0", TIME]


def layout_of(names, times, separator):
    row = [TIME] * times + ["1.5"] * (len(names) - times)
    content = "".join(separator.join(line) + "\n" for line in (names, row, row)).encode()
    return layout.detect(
        Prepared(containers.plain(content), ArchiveSettings("a", "UTC", ArchiveKeys(), {})), "a.csv"
    )


def read_cells(block, shape, wide):
    rejects = Rejects()
    with mock.patch.multiple(cells, WIDE=wide, _CELLS_A_PIECE=6):
        try:
            found = cells.read(block, cells.count_lines(block), shape, ["x", 1.0], rejects)
        except FileError as error:
            return str(error)
    arrays = (found.lines, found.values, found.bad_counts)
    return repr([array.tolist() for array in arrays]), found.text.to_dicts(), found.bad, rejects


@settings(max_examples=300)
@given(st.data(), st.sampled_from(",;\t|"), st.sampled_from(["\n", "\r\n"]), st.integers(1, 2))
def test_a_wide_block_reads_like_any_other(data, separator, ending, times):
    names = [*["measured_on", "utc_measured_on"][:times], "a", "b", "c"]
    values = st.lists(NUMBERS, min_size=3, max_size=3)
    rows = [[TIME] * times + row for row in data.draw(st.lists(values, min_size=1, max_size=5))]
    for fault in data.draw(
        st.lists(st.sampled_from(["cell", "short", "long", "blank", "header"]), max_size=2)
    ):
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        at, odd = data.draw(st.integers(0, len(names) - 1)), data.draw(st.sampled_from(ODD_CELLS))
        changed = {"cell": [*row[:at], odd, *row[at + 1 :]], "short": row[:-1], "long": [*row, odd]}
        row[:] = (changed | {"blank": [], "header": names})[fault]
    block = "".join(separator.join(row) + ending for row in rows).encode()
    shape = layout_of(names, times, separator)
    assert read_cells(block, shape, wide=1) == read_cells(block, shape, wide=1000)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_wide_block_with_empty_cells_takes_the_fast_path_and_is_exact(ending):
    expected = np.random.default_rng(0).standard_normal((cells.WIDE, 4))
    expected[[0, -1], 1:] = np.nan
    rows = (",".join([TIME, *map(repr, row)]).replace("nan", "") + ending for row in expected.T.tolist())
    shape = layout_of(["time", *(f"c{n}" for n in range(cells.WIDE))], 1, ",")
    np.testing.assert_array_equal(cells._read_wide("".join(rows).encode(), 4, shape).values, expected)


@pytest.mark.parametrize("tails", [("1,2", "3,4,5,6"), ("1,2,3,4", "5,6"), ("1,2", "9e307,4,5,6")])
def test_a_short_row_and_a_long_row_do_not_cancel_out(tails):
    block = "".join(f"{TIME},{tail}\n" for tail in tails).encode()
    assert read_cells(block, layout_of(["time", "a", "b", "c"], 1, ","), wide=1)[-1].count == 2


@st.composite
def with_a_slip(draw, written):
    """Return the times, in half of the draws with one character changed."""
    if draw(st.booleans()):
        row = draw(st.integers(0, len(written) - 1))
        at = draw(st.integers(0, len(written[row]) - 1))
        slip = draw(st.sampled_from(["", *"012369 T-:\n٣"]))
        written[row] = written[row][:at] + slip + written[row][at + 1 :]
    return written


@settings(max_examples=200)
@given(
    st.data(),
    MOMENTS,
    st.sampled_from(["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000"]),
    st.lists(st.sampled_from(["", "Z", "-07:00", "+0545", "-00:30", "+14:30"]), min_size=4, max_size=4),
)
def test_iso_times_parse_like_any_others(data, moments, form, offsets):
    written = [moment.strftime(form) + offset for moment, offset in zip(moments, offsets, strict=False)]
    column = pl.Series(data.draw(with_a_slip(written)))
    if (quick := timestamps._parse_iso(column)) is not None:
        assert quick.rows() == timestamps._parse_any(column, "").rows()


@settings(max_examples=300)
@given(
    st.data(),
    MOMENTS,
    st.sampled_from(["%Y%m%dT%H%M%S.120", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M"]),
    st.sampled_from(["Z", "+0700", "-03:30"]),
)
def test_telemetry_times_in_bulk_agree_with_the_rules(data, moments, form, zone):
    written = data.draw(with_a_slip([moment.strftime(form) + zone for moment in moments]))
    part = {"volts": [48], "amps": [1]}
    item = [{"time": time, "pv": part, "load": part, "batt": {"volts": 50, "amps": 1}} for time in written]

    def read(fewest):
        samples, faults = Samples(), []
        with mock.patch.object(bulk, "FEWEST", fewest):
            content = json.dumps({"mppt": "a", "data": item}).encode()
            samples.read(content, Origin("a", None, None, 0), lambda *fault: faults.append(fault))
        return repr(samples), faults

    assert read(fewest=1) == read(fewest=1000)


@pytest.mark.parametrize("bad", ["20240230T120000", "20240110T240000", "20240110T126000", "20240110T120060"])
def test_an_impossible_time_in_a_long_item_costs_only_its_sample(bad):
    part = {"volts": [48], "amps": [1]}
    sample = {"time": "20240110T120000Z", "pv": part, "load": part, "batt": {"volts": 50, "amps": 1}}
    content = json.dumps({"mppt": "a", "data": [*[sample] * 2000, sample | {"time": f"{bad}Z"}]}).encode()
    samples, places = Samples(), []
    samples.read(content, Origin("a", None, None, 0), lambda place, *_: places.append(place))
    assert len(samples.times) == 2000 and places == ["data[2000]"]
