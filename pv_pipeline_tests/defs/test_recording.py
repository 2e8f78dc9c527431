"""What Dagster is told: all that was built, nothing else, and every failure."""

import shutil
import sqlite3
from contextlib import closing, nullcontext

import dagster as dg
import numpy as np
import polars as pl
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from pv_pipeline.definitions import defs
from pv_pipeline.defs import internals
from pv_pipeline.engine.stages import site_day
from pv_pipeline.models import catalogue
from pv_pipeline.schema import frames
from pv_pipeline.transform.baseline import degradation
from pv_pipeline_tests import roofs
from pv_pipeline_tests.defs.runs import built, failed_checks, materialise, refresh, three_days
from pv_pipeline_tests.support import ROOT, SITE, request, sample, table
from pv_pipeline_tests.transform.test_events import KW, during, plant

SITE_DAILY = dg.AssetKey("site_daily")


def test_a_refresh_records_what_has_rows_with_its_code_version_and_is_in_sync(data, instance):
    three_days(data).write("models/mine.sql", "SELECT count(*) AS days FROM marts.site_daily")
    first = built(refresh(data, instance))
    tables = data.tables()
    with_rows = {model.asset for model in catalogue.MODELS.values() if tables.get(model.name)}
    assert set(first) == with_rows | {"staged_files", "warehouse", "custom_mine"}
    assert first["custom_mine"][None].metadata["dagster/column_schema"].schema.columns[0].name == "days"

    (data.root / "models/mine.sql").unlink()
    second = built(refresh(data.land("s/b.csv", table("2024-03-09", ac_power_kw=1)), instance))
    assert set(second["site_daily"]) == {"2024-03-09"} and "registry_site" not in second
    graph = defs.resolve_asset_graph()
    status = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    for name in first.keys() - {"custom_mine", "warehouse"}:
        for day, event in first[name].items():
            assert event.tags["dagster/code_version"] == graph.get(event.asset_key).code_version
            assert status.get_status(event.asset_key, day).value == "FRESH", (name, day)


def test_a_day_that_is_removed_is_recorded_as_empty(data, instance):
    refresh(three_days(data).land("s/b.csv", table("2024-03-09", ac_power_kw=1)), instance)
    (data.root / "landing/s/b.csv").unlink()
    (event,) = built(refresh(data, instance))["site_daily"].values()
    assert (event.partition, event.metadata["dagster/partition_row_count"].value) == ("2024-03-09", 0)


def test_what_a_killed_run_published_is_recorded_by_the_next(data, instance, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(internals, "version_tags", None)
        assert not refresh(three_days(data), instance).success
    assert len(data.daily()) == 3 and len(built(refresh(data, instance))["site_daily"]) == 3


def test_a_failed_day_fails_the_run_and_its_partition_and_logs_the_traceback(data, instance, monkeypatch):
    analyse = site_day.analyse
    monkeypatch.setattr(
        site_day, "analyse", lambda block: 1 / 0 if "2024-03-02" in block.grid.days else analyse(block)
    )
    result = refresh(three_days(data), instance)
    assert not result.success and set(built(result)["site_daily"]) == {"2024-03-01", "2024-03-03"}
    days = [f"2024-03-0{n}" for n in "123"]
    statuses = instance.get_status_by_partition(
        SITE_DAILY, days, defs.resolve_asset_graph().get(SITE_DAILY).partitions_def
    )
    assert [statuses[day].value for day in days] == ["MATERIALIZED", "FAILED", "MATERIALIZED"]
    logged = "\n".join(entry.user_message for entry in instance.all_logs(result.run_id))
    assert "s 2024-03-02 could not be built.\nTraceback" in logged and "test_recording.py" in logged
    assert not materialise(data, instance, "site_daily", "2024-03-02").success


def test_failed_metadata_fails_a_check_and_the_refresh_until_it_is_mended(data, instance):
    result = refresh(three_days(data).land("9_system_metadata.json", "{}"), instance)
    assert (
        "9\\_system" in failed_checks(result)["staged_files", "files_usable", None].metadata["causes"].value
    )
    assert not result.success and not refresh(data, instance).success and len(data.daily()) == 3
    (data.root / "landing/9_system_metadata.json").unlink()
    assert refresh(data, instance).success


def test_every_check_can_fail(data, instance, monkeypatch):
    for part in ("registry", "landing/example"):
        shutil.copytree(ROOT / "data" / part, data.root / part)
    plant(data, inv2_power_kw=during(KW, 10, 12, 0))
    data.sites(data.folder.sites_toml.read_text() + (ROOT / "data/sites.toml").read_text())
    data.land("s/bad.csv", "a,b\n1,2\n").land("s/odd.csv", table(poa=1, load_kw=1) + "never,1\n")
    data.land("sender=S/bad.json", request(sample(), sample(pv={"volts": [-1], "amps": [1]})))
    data.land("bad.lp", "weather-data,KPSM=P temperature_c=3 1577836800\nnothing,a=b c=1 1577836800\n")
    line = (data.root / "landing/example/heat_pump.lp").read_text().splitlines()[-1]
    data.land("earlier.lp", f"{line.rpartition(' ')[0]} 1577836800\n")  # a day for the month's table
    data.write("registry/bad.json", '{"id": "x"}').write("registry/otherm/nonsense.csv", "a\n1\n")
    concatenate = frames.concatenate

    def spoiling(of, *rest):
        frame, required = (
            concatenate(of, *rest),
            next(column.name for column in of.columns if column.required),
        )
        is_last = pl.int_range(pl.len()) == pl.len() - 1
        return frame if of.schema == "_pipeline" else frame.with_columns(pl.when(~is_last).then(required))

    monkeypatch.setattr(frames, "concatenate", spoiling)
    monkeypatch.setattr(degradation, "year_on_year", lambda *_: degradation.Rate(-1, -2, 0, 730))
    failed = failed_checks(refresh(data, instance))
    graph = defs.resolve_asset_graph()
    assert {f"{asset}:{name}" for asset, name, _ in failed} | {
        "warehouse:sites_fresh"
    } == {  # see test_automation
        key.to_user_string() for key in graph.asset_check_keys
    }
    assert all(bool(day) == graph.get(dg.AssetKey(asset)).is_partitioned for asset, _, day in failed)
    (check,) = (one for key, one in failed.items() if key[:2] == ("site_daily", "contract"))
    cases = check.metadata["failure_cases"].value
    assert (
        "| site\\_id | site\\_id is required | None |" in cases
        and ("site_daily", "contract", "2024-03-20") not in failed
    )


def test_a_check_that_failed_is_cleared_when_its_file_goes(data, instance):
    refresh(three_days(data).write("registry/bad.json", '{"id": "x"}'), instance)
    (data.root / "registry/bad.json").unlink()
    verdicts = {one.check_name: one.passed for one in refresh(data, instance).get_asset_check_evaluations()}
    assert verdicts["entities_valid"] and "rows_valid" not in verdicts


@pytest.mark.parametrize(
    "launch", [refresh, lambda *run: materialise(*run, "*site_daily", "2024-03-01", "2024-03-02")]
)
def test_events_stored_in_bulk_are_what_dagster_would_store(
    data, other, instance, monkeypatch, tmp_path, launch
):
    def stored(folder):
        assert launch(three_days(folder), instance).success
        queries = (
            "SELECT dagster_event_type, asset_key, partition, step_key FROM event_logs",
            "SELECT t.asset_key, key, partition FROM asset_event_tags t JOIN event_logs e ON e.id = event_id",
            """SELECT c.asset_key, check_name, c.partition, execution_status, evaluation_event = e.event,
            m.partition FROM asset_check_executions c JOIN event_logs e ON e.id = evaluation_event_storage_id
            LEFT JOIN event_logs m ON m.id = materialization_event_storage_id""",
            """SELECT a.asset_key, e.partition FROM asset_keys a
            JOIN event_logs e ON e.id = json_extract(last_materialization, '$.storage_id')""",
        )
        with closing(sqlite3.connect(tmp_path / "home/history/runs/index.db")) as db:
            found = [sorted(db.execute(query), key=str) for query in queries]
        found.append(
            sorted(str(one.dagster_event_type) for one in instance.all_logs(instance.get_runs()[0].run_id))
        )
        instance.wipe()
        return found

    quick = stored(data)
    monkeypatch.setattr(internals, "in_bulk", lambda _: nullcontext())
    assert quick == stored(other) and all(quick)


def test_dagsters_private_names_are_in_one_file():
    using = [
        path.name for path in (ROOT / "pv_pipeline").rglob("*.py") if "from dagster._" in path.read_text()
    ]
    assert using == ["internals.py"]


def test_a_long_history_records_every_day_and_failure_but_only_the_latest_passes(data, instance):
    def physics(kw):
        data.sites(SITE).land("s/a.csv", table("2024-03-01", 60, 24 * 40, ac_power_kw=kw.tolist()))
        result = refresh(data, instance)
        evaluations = result.get_asset_check_evaluations()
        return built(result), {
            one.partition: one.passed for one in evaluations if one.check_name == "physics"
        }

    sound = np.tile(roofs.sun(60, 1), 40)
    days, passed = physics(np.where(np.arange(len(sound)) < 24, -sound, sound))
    assert len(days["site_daily"]) == 40 and passed.pop("2024-03-01") is False
    assert sorted(passed) == sorted(days["site_daily"])[-31:] and all(passed.values())
    days, passed = physics(2 * sound)
    assert passed == dict.fromkeys(days["site_daily"], True) and "2024-03-01" in passed
