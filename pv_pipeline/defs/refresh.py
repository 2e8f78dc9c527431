"""Materialising everything whose input changed: what `run`, the schedule and the sensor all do.

Which days have changed is known only once the files are read, so this launches one run to read, one for each
stretch of changed days, and one to publish.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import dagster as dg

from pv_pipeline.base import clock, digests, text
from pv_pipeline.base.errors import StepError
from pv_pipeline.defs import resources, specs
from pv_pipeline.defs.daily_assets import DAILY_ASSETS, staged_files
from pv_pipeline.defs.partitions import range_tags
from pv_pipeline.defs.published_assets import published, report
from pv_pipeline.engine.core import Pipeline
from pv_pipeline.engine.steps import STEPS
from pv_pipeline.ingest.scan import RunStatus

ASSETS: list[dg.AssetSpec | dg.AssetsDefinition] = [
    specs.LANDING,
    specs.SETTINGS,
    staged_files,
    *DAILY_ASSETS,
    published,
    report,
]
_BRIDGED_DAYS = 14
"""Up to so many days without data are cheaper to include than to start another run for."""


@dataclass(frozen=True)
class Summary:
    files_read: int
    days: list[str]
    standing: RunStatus


def stretches(days: Iterable[str], unchanged: set[str]) -> list[list[str]]:
    found: list[list[str]] = []
    for day in sorted(days):
        between = range(clock.day_number(found[-1][-1]) + 1, clock.day_number(day)) if found else None
        if (
            between is None
            or len(between) > _BRIDGED_DAYS
            or any(clock.day_of_number(n) in unchanged for n in between)
        ):
            found.append([])
        found[-1].append(day)
    return found


def refresh(
    pipeline: Pipeline,
    instance: dg.DagsterInstance,
    say: Callable[[str], None],
    first: str = clock.FIRST_DAY,
    last: str = "9999",
) -> Summary:
    """`pipeline` is the turn that is open, which the runs share."""
    _close_abandoned_runs(pipeline, instance)
    say("Reading new and changed files.")
    materialise(pipeline, instance, staged_files)
    stale = {name: {day for day in days if first <= day <= last} for name, days in pipeline.stale().items()}
    days = set().union(*stale.values())
    for stretch in stretches(days, set(pipeline.index.ready)):
        say(
            f"Building {text.count(len(stretch), 'day')}: "
            f"{' to '.join(dict.fromkeys((stretch[0], stretch[-1])))}."
        )
        steps = [STEPS[name] for name, own in stale.items() if own.intersection(stretch)]
        failed_before = len(pipeline.failures)
        cause = _launch(
            pipeline,
            instance,
            [specs.key(t) for step in steps for t in step.tables],
            range_tags(stretch[0], stretch[-1]),
        )
        if (
            cause and len(pipeline.failures) == failed_before
        ):  # else only some days failed, and the rest goes on
            raise StepError(cause)
        pipeline.include(stretch)
    say("Publishing.")
    materialise(pipeline, instance, published)
    assert pipeline.standing
    return Summary(len(pipeline.files_read), sorted(days), pipeline.standing)


def _folder_tag(pipeline: Pipeline) -> dict[str, str]:
    return {"pv_pipeline/folder": digests.of_value(str(pipeline.folder.root))[:12]}


def _close_abandoned_runs(pipeline: Pipeline, instance: dg.DagsterInstance) -> None:
    """Whoever holds the lock knows that earlier runs are over.

    Left as started, they would fill Dagster's queue.
    """
    for run in instance.get_runs(
        dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED], tags=_folder_tag(pipeline))
    ):
        instance.report_run_failed(run, "Its process ended before it finished. A later run took over.")


def materialise(pipeline: Pipeline, instance: dg.DagsterInstance, assets: dg.AssetsDefinition) -> None:
    if cause := _launch(pipeline, instance, list(assets.keys), {}):
        raise StepError(cause)


def _launch(
    pipeline: Pipeline, instance: dg.DagsterInstance, keys: Sequence[dg.AssetKey], tags: dict[str, str]
) -> str:
    """Gives the cause of a failure, or nothing."""
    result = dg.materialize(
        ASSETS,
        selection=keys,
        instance=instance,
        resources=resources.bound_to(str(pipeline.folder.root)),
        tags=tags | _folder_tag(pipeline),
        run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
        raise_on_error=False,
    )
    for event in result.get_step_failure_events():
        error = event.step_failure_data.error
        while error and error.cause:
            error = error.cause
        return f"step {event.step_key} failed: {error.message.strip() if error else 'see its run in the UI'}"
    return "" if result.success else f"run {result.run_id} failed; see it in the UI"
