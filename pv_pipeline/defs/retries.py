"""When the next refresh may start, by how the last ones went. The run history is the only state."""

import dagster as dg

from pv_pipeline.base.folder import DataFolder
from pv_pipeline.defs import internals, liveness

INPUT_TAG = f"{internals.HIDDEN_TAG_PREFIX}pv_pipeline_input"
"""The signature of the files that a refresh was started for."""

PUBLISHED_TAG = f"{internals.HIDDEN_TAG_PREFIX}pv_pipeline_published"
"""A refresh gets it once it has published. It may still fail, for one bad file."""

_FIRST_S, _LONGEST_S, _LONGEST_WITH_NEW_INPUT_S = 30, 3600, 300
_RECALLED = 10


def not_before(instance: dg.DagsterInstance, folder: DataFolder, signature: str) -> float:
    """The wait doubles with each refresh on end that did not publish, or left this same input undone."""
    records = instance.get_run_records(dg.RunsFilter(job_name=liveness.REFRESH), limit=_RECALLED)
    records = [one for one in records if liveness.is_ours(one.dagster_run, folder)]
    failed = 0
    for record in records:
        tags = record.dagster_run.tags
        if PUBLISHED_TAG in tags and tags.get(INPUT_TAG) != signature:
            break
        failed += 1
    if not failed:
        return 0
    is_new = records[0].dagster_run.tags.get(INPUT_TAG) != signature
    ended = records[0].end_time or records[0].update_timestamp.timestamp()
    return ended + min(_FIRST_S * 2 ** (failed - 1), _LONGEST_WITH_NEW_INPUT_S if is_new else _LONGEST_S)
