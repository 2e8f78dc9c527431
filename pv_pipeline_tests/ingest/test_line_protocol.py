from datetime import datetime

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from pv_pipeline.ingest.otherm import line_grammar, line_protocol
from pv_pipeline.ingest.result import ReadResult

NAMES = st.text("ab_-. ,=é", min_size=1, max_size=6).filter(lambda name: name == name.strip())
VALUES = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False).map(lambda v: (repr(v), v)),
    st.integers(-(2**53), 2**53).map(lambda v: (f"{v}i", float(v))),
    st.sampled_from([("true", 1.0), ("F", 0.0), ('"on, \\"x\\" =1"', None)]),
)


def points(line, reading):
    lines, fields = line_protocol.parse(pl.DataFrame({"line": [1], "text": line}), reading)
    return fields.join(lines, on="line", maintain_order="left")


def escaped(name):
    return "".join("\\" + letter if letter in " ,=" else letter for letter in name)


@given(NAMES, st.dictionaries(NAMES, VALUES, min_size=1, max_size=4), st.integers(0, 2**62))
def test_written_points_come_back(tag, fields, stamp):
    written = ",".join(f"{escaped(name)}={text}" for name, (text, _) in fields.items())
    found = points(f"m,k={escaped(tag)} {written} {stamp}", ReadResult())
    assert found.select("stamp", "field", "value").rows() == [
        (stamp, name, value) for name, (_, value) in fields.items()
    ]
    assert line_grammar.parse_series(found["series"][0]) == ("m", {"k": tag})


@given(st.from_regex(r'm[a,= ]{0,4} [ab1.e,="\\ i-]{1,12} [0-9x]{1,20}', fullmatch=True))
def test_the_bulk_path_agrees_with_the_grammar(line):
    reading = ReadResult()
    found = points(line, reading).select("field", "value").rows()
    try:
        assert found == line_grammar.parse_line(line)[1]
    except ValueError:
        assert not found and reading.rejects.count == 1


def test_precisions_merging_and_bad_lines(data):
    lines = [
        "# comment",
        "monitoring-data,equipment-uuid=U a=1 1700000000",
        "otherm-data,equipment=u b=2i,c=-999 1700000000000",
        "monitoring-data,equipment-uuid=u a=3 1700000000000000000",
        "monitoring-data,equipment-uuid=u a=4",
        "cpu,host=a a=4 1700000000",
        "weather-data,KXYZ=Some\\ Town temperature_c=3.5 1700000000000000",
    ]
    data.land("a.txt", "\r\n".join(lines)).run()
    at = datetime(2023, 11, 14, 22, 13, 20)
    assert data.rows("SELECT time, measurement, value FROM otherm.monitoring_data") == [
        (at, "a", 3),
        (at, "b", 2),
    ]
    assert data.row("SELECT nws_id, time, value FROM otherm.weather_data") == ("KXYZ", at, 3.5)
    assert sorted(data.rows("SELECT position FROM quality.rejects")) == [
        ("line 2, field a",),
        ("line 5",),
        ("line 6",),
    ]
