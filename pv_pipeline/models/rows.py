"""Lays the arrays of a block of days out as a table's rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pv_pipeline.base.arrays import Mask
from pv_pipeline.schema.frames import Labels
from pv_pipeline.transform.grid import Grid


def by_day(grid: Grid, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Give a row for each day, from columns of (day,)."""
    return {"local_date": Labels(grid.dates, np.ones(len(grid.days), int)), **columns}


def by_item_and_day(grid: Grid, columns: Mapping[str, Any], has_row: Mask) -> dict[str, Any]:
    """Give a row for each marked channel or device and day, from columns of (item, day)."""
    rows = {name: values.T[has_row.T] for name, values in columns.items()}
    return {"local_date": Labels(grid.dates, has_row.sum(axis=0)), **rows}
