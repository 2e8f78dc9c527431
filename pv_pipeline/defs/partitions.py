"""The daily partitions."""

from datetime import datetime
from typing import Any

import dagster as dg

from pv_pipeline.base import clock


class _Days(dg.DailyPartitionsDefinition):
    def get_partition_keys(
        self, current_time: datetime | None = None, dynamic_partitions_store: Any = None
    ) -> list[str]:
        """Dagster lists them all for each daily table that is published, and steps through a cron to
        do so.
        """
        if current_time:
            return list(super().get_partition_keys(current_time, dynamic_partitions_store))
        last = self.get_last_partition_key() or clock.FIRST_DAY
        return [
            clock.day_of_number(n)
            for n in range(clock.day_number(clock.FIRST_DAY), clock.day_number(last) + 1)
        ]


DAILY = _Days(start_date=clock.FIRST_DAY, end_offset=3)
"""A partition is each site's own day. They reach to `clock.last_day()`, which is ahead of every zone."""
