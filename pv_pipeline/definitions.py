"""The Dagster definitions, on `$PV_PIPELINE_DATA` (else `./data`) and `$PV_PIPELINE_SCHEDULER`."""

import os

import dagster as dg

from pv_pipeline.base.folder import SCHEDULER_VARIABLE, DataFolder
from pv_pipeline.defs import assets, automation, refresh, resources, specs

_folder = DataFolder.at()

defs = dg.Definitions(
    assets=[*specs.SOURCES, assets.tables(_folder), assets.report],
    jobs=[refresh.refresh_job],
    schedules=[automation.nightly],
    sensors=[automation.landing_sensor],
    resources=resources.bound_to(_folder, os.environ.get(SCHEDULER_VARIABLE, "")),
    executor=dg.in_process_executor,  # steps bring their own workers
)
