import os
import subprocess
import sys

import dagster as dg
import pytest

from pv_pipeline.defs import automation, refresh, resources, specs
from pv_pipeline.defs.partitions import DAILY, range_tags
from pv_pipeline.tables import catalogue
from pv_pipeline_tests.support import ROOT, near, table


@pytest.fixture
def instance(tmp_path):
    with dg.DagsterInstance.local_temp(str(tmp_path), overrides={"telemetry": {"enabled": False}}) as history:
        yield history


def materialise(data, instance, selection, first, last=None):
    bound = resources.bound_to(str(data.root))
    return dg.materialize(
        refresh.ASSETS,
        selection=selection,
        instance=instance,
        resources=bound,
        tags=range_tags(first, last or first),
    )


def three_days(data):
    return data.sites().land("s/a.csv", table("2024-03-01", 60, 72, ac_power_kw=1) + "never,1\n")


def test_the_workspace_loads_without_a_warning(data):
    command = [sys.executable, "-m", "dagster", "definitions", "validate", "-w", "workspace.yaml"]
    done = subprocess.run(
        command,
        cwd=ROOT,
        env=os.environ | {"PV_PIPELINE_DATA": str(data.root)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "pv_pipeline/" not in done.stderr, done.stderr


def test_every_table_is_a_described_asset_with_a_check():
    from pv_pipeline.definitions import defs

    graph = defs.resolve_asset_graph()
    for one in (t for t in catalogue.TABLES if t.schema != "_pipeline" and (t.day or t.schema != "otherm")):
        node = graph.get(specs.key(one))
        assert (
            node.description and node.check_keys and node.parent_keys and node.is_partitioned == bool(one.day)
        )
        assert [column.name for column in node.metadata["dagster/column_schema"].columns] == one.names
    assert (
        DAILY.get_first_partition_key() == "1990-01-01"
        and DAILY.get_last_partition_key() == refresh.clock.last_day()
    )


@pytest.mark.parametrize("selection", ["site_daily", "rollup_5min", "*warehouse"])
def test_a_materialised_day_is_in_the_warehouse(data, instance, selection):
    assert materialise(three_days(data), instance, selection, "2024-03-02").success
    assert data.daily("local_date::VARCHAR, ac_energy_kwh") == [("2024-03-02", near(24))]


def test_a_backfill_is_one_run_with_counts_a_preview_and_checks(data, instance):
    result = materialise(three_days(data), instance, "*site_daily", "2024-03-02", "2024-03-04")
    days = {
        e.partition: e.materialization.metadata
        for e in result.get_asset_materialization_events()
        if e.asset_key.path == ["rollup_5min"]
    }
    assert [days[day]["dagster/partition_row_count"].value for day in sorted(days)] == [288, 288, 0]
    assert "ac\\_power\\_kw" in days["2024-03-03"]["preview"].value
    assert [one.check_name for one in result.get_asset_check_evaluations() if not one.passed] == [
        "archive_rows_valid"
    ]


def test_the_sensor_and_the_schedule_pick_up_late_data(data, instance):
    bound = resources.bound_to(str(three_days(data).root))

    def tick():
        with dg.build_sensor_context(instance=instance, resources={"pipeline": bound["pipeline"]}) as context:
            return automation.landing_sensor(context)

    assert isinstance(tick(), dg.RunRequest)
    assert automation.refresh_job.execute_in_process(instance=instance, resources=bound).success
    assert isinstance(tick(), dg.SkipReason)
    data.land("s/late.csv", table("2015-06-01", ac_power_kw=5))
    night = automation.nightly(dg.build_schedule_context())
    assert automation.refresh_job.execute_in_process(
        night.run_config, instance=instance, resources=bound
    ).success
    assert data.daily() == near([5, 24, 24, 24]) and (data.folder.report / "index.html").exists()
    assert instance.get_materialized_partitions(dg.AssetKey("site_daily")) == {
        "2015-06-01",
        "2024-03-01",
        "2024-03-02",
        "2024-03-03",
    }
    assert automation.nightly.default_status == dg.DefaultScheduleStatus.RUNNING


def test_runs_skip_empty_years_and_unchanged_days():
    days = ["2019-07-01", "2024-03-01", "2024-03-05", "2024-03-07"]
    assert refresh.stretches(days, {"2024-03-06"}) == [days[:1], days[1:3], days[3:]]
