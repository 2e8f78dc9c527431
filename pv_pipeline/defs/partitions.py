"""The daily partitions."""

import dagster as dg

from pv_pipeline.base import clock

DAILY = dg.DailyPartitionsDefinition(start_date=clock.FIRST_DAY, end_offset=3)
"""A partition is each site's own day. They reach to `clock.last_day()`, which is ahead of every zone."""


def range_tags(first: str, last: str) -> dict[str, str]:
    """What makes a run cover a range of days, as a single-run backfill does."""
    if first == last:
        return {"dagster/partition": first}
    return {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
