"""Deleting old refreshes from Dagster's history, without emptying a partition."""

import time

import dagster as dg

from pv_pipeline.base.folder import DataFolder
from pv_pipeline.defs import internals, liveness

KEPT_DAYS, KEPT_RUNS = 30, 1000
_MOST_AT_ONCE = 20

_FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


def prune(instance: dg.DagsterInstance, folder: DataFolder) -> int:
    """Delete those past either limit, unless one holds the latest event of an asset or of one of its days."""
    finished = internals.run_times(instance, liveness.REFRESH, _FINISHED)
    oldest = time.time() - KEPT_DAYS * 86_400
    old = [run_id for place, (run_id, began) in enumerate(finished) if place >= KEPT_RUNS or began < oldest]
    needed, count = internals.runs_with_latest_events(instance) if old else set(), 0
    for run_id in (one for one in reversed(old) if one not in needed):
        if count == _MOST_AT_ONCE:
            break
        if (run := instance.get_run_by_id(run_id)) and liveness.is_ours(run, folder):
            internals.delete_run(instance, run_id)
            count += 1
    return count
