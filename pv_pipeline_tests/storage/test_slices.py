"""A column that repeats its neighbour is stored once, and comes back whole."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pv_pipeline.storage import slices
from pv_pipeline.storage.lake import Lake
from pv_pipeline_tests.support import table


@pytest.mark.parametrize(("last", "stored"), [(0.0, ["mean", "count"]), (1.0, ["mean", "max", "count"])])
def test_only_a_column_that_is_equal_throughout_is_shared(tmp_path, last, stored):
    values, lake = np.zeros(20_000), Lake(tmp_path)
    frame = pl.DataFrame({"mean": values, "min": values, "max": np.append(values[1:], last), "count": 0})
    file = slices.store(lake, "t", frame)
    assert list(pl.read_parquet_schema(lake.path(file))) == stored
    assert slices.scan(lake, file).collect().equals(frame)


def test_files_with_and_without_shared_columns_reach_the_warehouse_together(data):
    data.sites().land("s/a.csv", table("2024-01-01", 5, 288 * 40, poa=[400, 600] * 144 * 40))
    data.land("s/b.csv", table("2024-06-01", 2.5, 576 * 40, poa=[400, 600] * 288 * 40))
    data.run(days=[f"{day:%F}" for day in pd.date_range("2024-01-01", periods=40)]).run()
    for path in (data.folder.warehouse, *data.folder.generations.glob("*/*")):
        path.unlink()
    assert data.run().rows(
        "SELECT mean, min, max, count(*) FROM analytics.rollup_5min GROUP BY ALL ORDER BY ALL"
    ) == [
        (400, 400, 400, 144 * 40),
        (500, 400, 600, 288 * 40),
        (600, 600, 600, 144 * 40),
    ]
