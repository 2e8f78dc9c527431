"""Where Dagster keeps its run history."""

from pathlib import Path

import dagster as dg
from dagster._core.instance.ref import InstanceRef
from dagster._serdes import ConfigurableClassData

from pv_pipeline.base import atomic
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.defs.event_log import PooledEventLog

_SETTINGS = """\
# Written once by pv-pipeline, and yours to edit.
telemetry:
  enabled: false
nux:
  enabled: false
"""
# Capturing a step's output starts four processes, and would swallow the progress bar. Steps print nothing
# else.
_NO_CAPTURE = ConfigurableClassData(
    "dagster._core.storage.noop_compute_log_manager", "NoOpComputeLogManager", "{}"
)


def prepare_home(folder: DataFolder) -> Path:
    """A DAGSTER_HOME that the user has set is left as it is."""
    home = folder.dagster_home
    home.mkdir(parents=True, exist_ok=True)
    if home == folder.root / "dagster" and not (home / "dagster.yaml").exists():
        atomic.write(home / "dagster.yaml", _SETTINGS.encode())
    return home


def open_instance(folder: DataFolder) -> dg.DagsterInstance:
    return pooled(InstanceRef.from_dir(str(prepare_home(folder))))


def pooled(ref: InstanceRef) -> dg.DagsterInstance:
    """The instance that `ref` describes; if it is on SQLite, with the quicker way to its event log."""
    log = ref.event_storage_data
    if (
        log
        and log.class_name == "SqliteEventLogStorage"
        and ref.run_storage_data
        and ref.schedule_storage_data
    ):
        log = log._replace(module_name=PooledEventLog.__module__, class_name=PooledEventLog.__name__)
        ref = ref._replace(storage_data=None, event_storage_data=log)
    return dg.DagsterInstance.from_ref(ref._replace(compute_logs_data=_NO_CAPTURE))
