"""Launching runs as the UI would."""

import dagster as dg

from pv_pipeline.defs import assets, resources, specs
from pv_pipeline.defs.refresh import refresh_job
from pv_pipeline_tests.support import table

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def three_days(data):
    return data.sites().land("s/a.csv", table("2024-03-01", 60, 72, ac_power_kw=1) + "never,1\n")


def materialise(data, instance, selection, first=None, last=None, config=None, tags=(), more=()):
    days = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    return dg.materialize(
        [*specs.SOURCES, assets.tables(data.folder), assets.report, *more],
        selection=selection,
        instance=instance,
        resources=resources.bound_to(data.folder),
        partition_key=None if last else first,
        tags=dict(tags) | (days if last else {}),
        run_config=QUIET | {"ops": {"build": {"config": config or {}}}},
        raise_on_error=False,
    )


def refresh(data, instance, config=None, tags=None):
    return refresh_job.execute_in_process(
        QUIET | (config or {}),
        tags=tags,
        instance=instance,
        resources=resources.bound_to(data.folder),
        raise_on_error=False,
    )


def built(result):
    """The materialisations of a run, by asset and day."""
    found = {}
    for event in result.get_asset_materialization_events():
        found.setdefault(event.asset_key.to_user_string(), {})[event.partition] = event.materialization
    return found


def failed_checks(result):
    return {
        (one.asset_key.to_user_string(), one.check_name, one.partition): one
        for one in result.get_asset_check_evaluations()
        if not one.passed
    }
