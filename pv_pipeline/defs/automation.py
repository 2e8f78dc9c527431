"""The nightly schedule, and the sensor on `landing/`."""

import dagster as dg

from pv_pipeline.base.errors import UsageError
from pv_pipeline.defs.refresh import RefreshConfig, refresh_changed_days, refresh_job
from pv_pipeline.defs.resources import PipelineResource
from pv_pipeline.ingest.scan import SourceScan

_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING]


@dg.schedule(
    job=refresh_job,
    cron_schedule="0 2 * * *",
    execution_timezone="UTC",
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="Every night: whatever changed, on any day, and then the report.",
)
def nightly() -> dg.RunRequest:
    return dg.RunRequest(run_config=dg.RunConfig(ops={refresh_changed_days.name: RefreshConfig(report=True)}))


@dg.sensor(
    job_name=refresh_job.name,
    minimum_interval_seconds=30,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Starts a refresh when landing/, registry/, models/ or sites.toml has changed.",
)
def landing_sensor(
    context: dg.SensorEvaluationContext, pipeline: PipelineResource
) -> dg.RunRequest | dg.SkipReason:
    try:
        scan = SourceScan.take(pipeline.folder)
    except UsageError as error:
        return dg.SkipReason(str(error))
    if scan.up_to_date() is not None or scan.signature == context.cursor:
        return dg.SkipReason("Nothing new.")
    if context.instance.get_runs(dg.RunsFilter(job_name=refresh_job.name, statuses=_UNFINISHED), limit=1):
        return dg.SkipReason("A refresh is waiting already, and will see these files.")
    context.update_cursor(scan.signature)
    return dg.RunRequest()
