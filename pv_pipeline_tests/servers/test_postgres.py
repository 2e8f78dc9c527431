"""Dagster's history on PostgreSQL, set up as the docs say."""

import re

import dagster as dg
import pytest
import sqlalchemy

from pv_pipeline_tests.defs.runs import built, materialise, three_days
from pv_pipeline_tests.servers import programs
from pv_pipeline_tests.support import ROOT, near, table

pytestmark = pytest.mark.servers


def set_up(data, url):
    (settings,) = re.findall(
        r"```yaml\n(storage:.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL
    )
    data.write(
        "dagster/dagster.yaml", re.sub(r"postgresql\S+", url, settings) + "telemetry: {enabled: false}\n"
    )


def test_runs_late_files_checks_and_backfills_are_recorded_there(other):
    data, key, days = three_days(other), dg.AssetKey("site_daily"), {f"2024-03-0{n}" for n in (1, 2, 3)}
    with programs.postgres() as url:
        set_up(data, url)
        data.spawn("run")
        data.land("s/late.csv", table("2024-02-28 10:00", ac_power_kw=2)).cli("run")
        assert data.daily() == [near(2), *[near(24)] * 3] and "Nothing new" in data.cli("run")
        with dg.DagsterInstance.from_config(str(data.root / "dagster")) as history:
            assert history.get_materialized_partitions(key) == days | {"2024-02-28"}
            assert [run.status for run in history.get_runs()] == [dg.DagsterRunStatus.SUCCESS] * 2
            checks = history.event_log_storage.get_asset_check_execution_history(
                dg.AssetCheckKey(key, "physics"), 99
            )
            assert {one.partition for one in checks} == days | {"2024-02-28"}
            backfill = materialise(data, history, ["site_daily"], "2024-03-01", "2024-03-03", {"force": True})
            assert backfill.success and set(built(backfill)["site_daily"]) == days
        with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as db:
            assert db.scalar(sqlalchemy.text("SELECT count(*) FROM runs")) == 3
    assert not list((data.root / "dagster").rglob("*.db"))

    data.land("s/later.csv", table("2024-02-27 10:00", ac_power_kw=2)).spawn("run", status=1)
    assert "Dagster's storage" in data.said and len(data.daily()) == 4
