"""The Dagster definitions, on `$PV_PIPELINE_DATA` (else `./data`) and `$PV_PIPELINE_SCHEDULER`."""

import os

import dagster as dg

from pv_pipeline.base.folder import SCHEDULER_VARIABLE, DataFolder
from pv_pipeline.defs import automation, refresh, resources

defs = dg.Definitions(
    assets=refresh.ASSETS,
    jobs=[automation.refresh_job],
    schedules=[automation.nightly],
    sensors=[automation.landing_sensor],
    resources=resources.bound_to(str(DataFolder.at().root), os.environ.get(SCHEDULER_VARIABLE, "")),
    executor=dg.in_process_executor,  # steps share the run's lock, and bring their own workers
)
