"""What the pipeline is measured against.

Each runs in a process of its own: `python -m benchmarks.scripts NAME PATH`.
"""

import sys
from pathlib import Path


def pandas_rollup(path: Path) -> None:
    """Roll up one CSV, or each of a folder's, and insert the result."""
    import duckdb
    import pandas as pd

    landing = next(folder for folder in (path, *path.parents) if folder.name == "landing")
    with duckdb.connect(landing.parent / "script.duckdb") as db:
        for number, file in enumerate(sorted(path.rglob("*.csv")) if path.is_dir() else [path]):
            frame = pd.read_csv(file, index_col=0, parse_dates=True)
            rollup = frame.resample("5min").agg(["mean", "min", "max", "count"]).stack(0).reset_index()
            db.from_df(rollup).insert_into("rollup") if number else db.from_df(rollup).create("rollup")


def duckdb_rollup(path: Path) -> None:
    """The same rollup of one CSV, as one query."""
    import duckdb

    values = "COLUMNS(* EXCLUDE utc_measured_on)"
    with duckdb.connect(path.parents[1] / "script.duckdb") as db:
        db.execute(
            f"""
            CREATE TABLE rollup AS SELECT window_start, channel, unnest(statistics)
            FROM (
                SELECT time_bucket(INTERVAL 5 MINUTE, utc_measured_on) AS window_start,
                    {{mean: avg({values}), min: min({values}), max: max({values}), samples: count({values})}}
                FROM read_csv(?) GROUP BY 1
            ) UNPIVOT (statistics FOR channel IN (COLUMNS(* EXCLUDE window_start)))
            """,
            [str(path)],
        )


def polars_parse(path: Path) -> None:
    import polars as pl

    pl.read_csv(path)


def pecos_checks(path: Path) -> None:
    import pandas as pd
    import pecos

    monitor = pecos.monitoring.PerformanceMonitoring()
    monitor.add_dataframe(pd.read_csv(path, index_col=0, parse_dates=True))
    monitor.check_range([-50, 2000])
    monitor.check_increment([0.0001, None], min_failures=180)


def flatten(landing: Path) -> None:
    import json

    import duckdb
    import pandas as pd

    rows = []
    for path in sorted(landing.rglob("*.json")):
        for dataset in json.loads(path.read_text())["datasets"]:
            for sample in dataset["data"]:
                row = {"mppt_id": dataset["mppt"]["id"], "time": sample["time_local"]}
                battery = {name: [value] for name, value in sample["batt"].items()}
                for part, lists in (("pv", sample["pv"]), ("load", sample["load"]), ("battery", battery)):
                    for n, (volts, amps) in enumerate(zip(lists["volts"], lists["amps"], strict=True), 1):
                        row[f"{part}{n}_volts"], row[f"{part}{n}_amps"] = float(volts), float(amps)
                        row[f"{part}{n}_watts"] = float(volts) * float(amps)
                rows.append(row)
    frame = pd.DataFrame(rows)
    frame["time"] = pd.to_datetime(frame["time"], format="%Y%m%dT%H%M%S.%f%z", utc=True)
    with duckdb.connect(landing.parent / "script.duckdb") as db:
        db.from_df(frame.drop_duplicates(["mppt_id", "time"])).create("tel_mppt")


def without_dagster(folder: Path) -> None:
    """The same work as `run`, so that the difference is Dagster's share."""
    from pv_pipeline.base.folder import DataFolder
    from pv_pipeline.engine.scan import SourceScan
    from pv_pipeline.engine.session import DateRange, open_session
    from pv_pipeline.engine.workers import Workers

    with open_session(SourceScan.take(DataFolder.at(folder)), Workers(None, folder), print) as session:
        session.update(DateRange())


def api_analyse(landing: Path) -> int:
    """Analyse the one roof in `landing`, and count its days."""
    from pv_pipeline import api
    from pv_pipeline.settings import sites_toml

    (site,) = sites_toml.load(landing.parent / "sites.toml").values()
    return len(api.analyse(landing, **site.model_dump(exclude_defaults=True)).daily)


def empty_route(port: Path) -> None:
    import uvicorn
    from fastapi import FastAPI, Response

    app = FastAPI()

    @app.post("/devices/dataset/mppt")
    async def nothing() -> Response:
        return Response(b"{}")

    uvicorn.run(app, port=int(port.name), log_level="warning")


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]))
