"""The nightly schedule, and the sensor on `landing/`."""

import dagster as dg

from pv_pipeline.base.errors import StepError, UsageError
from pv_pipeline.defs import refresh
from pv_pipeline.defs.instance import pooled
from pv_pipeline.defs.published_assets import report
from pv_pipeline.defs.resources import PipelineResource, Turn
from pv_pipeline.ingest.scan import SourceScan

_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING]


class RefreshConfig(dg.Config):
    report: bool = False


@dg.op(description="Launches the asset runs for every day whose input changed, and publishes.")
def refresh_changed_days(context: dg.OpExecutionContext, config: RefreshConfig, turn: Turn) -> None:
    pipeline = turn.open
    instance = context.instance if context.instance.is_ephemeral else pooled(context.instance.get_ref())
    try:
        standing = pipeline.survey.settled()
        if standing is None:
            standing = refresh.refresh(pipeline, instance, context.log.info).standing
        else:
            context.log.info("Nothing new.")
        if config.report:
            refresh.materialise(pipeline, instance, report)
    except StepError as error:
        raise dg.Failure(str(error)) from None
    for message in standing.warnings + standing.errors:
        context.log.warning(message)
    if pipeline.failures:
        raise dg.Failure("\n".join(pipeline.step_errors()))


@dg.job(name="refresh", description="The same as `pv-pipeline run`.", executor_def=dg.in_process_executor)
def refresh_job() -> None:
    refresh_changed_days()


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
    description="Starts a refresh when landing/, registry/ or sites.toml has changed.",
)
def landing_sensor(
    context: dg.SensorEvaluationContext, pipeline: PipelineResource
) -> dg.RunRequest | dg.SkipReason:
    try:
        survey = SourceScan.take(pipeline.folder)
    except UsageError as error:
        return dg.SkipReason(str(error))
    if survey.settled() is not None or survey.signature == context.cursor:
        return dg.SkipReason("Nothing new.")
    if context.instance.get_runs(dg.RunsFilter(job_name=refresh_job.name, statuses=_UNFINISHED), limit=1):
        return dg.SkipReason("A refresh is waiting already, and will see these files.")
    context.update_cursor(survey.signature)
    return dg.RunRequest()
