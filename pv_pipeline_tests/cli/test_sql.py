import csv
import json

from pv_pipeline_tests.support import table


def test_formats_and_refusals(data):
    data.sites().land("s/a.csv", table(rows=1, **{"=SUM(A1)": -1.5})).run()
    query = (
        "SELECT channel, window_start, window_start AS local_time, mean, "
        "NULL AS nothing FROM analytics.rollup_5min"
    )
    assert list(csv.reader(data.cli("sql", query, "--format", "csv").splitlines()))[1] == [
        "'=SUM(A1)",
        "2024-03-01 12:00:00",
        "2024-03-01 12:00:00",
        "-1.5",
        "",
    ]
    assert json.loads(data.cli("sql", query, "--format", "json")) == [
        {
            "channel": "=SUM(A1)",
            "window_start": "2024-03-01T12:00:00Z",
            "local_time": "2024-03-01T12:00:00",
            "mean": -1.5,
            "nothing": None,
        }
    ]
    assert data.cli("sql", query).split()[-2:] == ["-1.5", "NULL"]
    for wrong in (
        "SELEC 1",
        "FROM nowhere",
        "DROP TABLE marts.events",
        f"COPY (SELECT 1) TO '{data.root.parent}/out.csv'",
    ):
        data.cli("sql", wrong, status=2)
    assert (
        data.value("SELECT count(*) FROM marts.events") == 0 and not (data.root.parent / "out.csv").exists()
    )
