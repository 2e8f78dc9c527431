"""The marts that span days. Each is remade from the daily tables, which are small, on every publish."""

from collections.abc import Iterator
from importlib import resources

import numpy as np
import polars as pl
from duckdb import DuckDBPyConnection

from pv_pipeline.schema import contracts
from pv_pipeline.schema.table import Table
from pv_pipeline.tables.heat_pump import HEAT_PUMP_MONTHLY
from pv_pipeline.tables.pv import EVENTS, LOSS_DAILY, SITE_DEGRADATION, SITE_MONTHLY
from pv_pipeline.tables.registry import SOURCE
from pv_pipeline.transform.diagnosis import degradation

SQL_MARTS = (SITE_MONTHLY, LOSS_DAILY, EVENTS, HEAT_PUMP_MONTHLY, SOURCE)
"""Each has a query of its name in `sql/`."""


def _query(name: str) -> str:
    return (resources.files(__package__) / "sql" / f"{name}.sql").read_text("utf-8")


def build(db: DuckDBPyConnection, key_holders: dict[str, str]) -> Iterator[tuple[Table, pl.DataFrame]]:
    db.execute(f"CREATE OR REPLACE TEMP TABLE recent_ratio AS {_query('recent_ratio')}")
    holders = pl.DataFrame(
        list(key_holders.items()), schema={"sender": pl.String, "name": pl.String}, orient="row"
    )
    db.register("key_holders", holders.to_arrow())
    for table in SQL_MARTS:
        yield table, db.sql(_query(table.short_name)).pl()
    yield SITE_DEGRADATION, _degradation(db)


def _degradation(db: DuckDBPyConnection) -> pl.DataFrame:
    # A site that has no corrected ratio at all makes do with the plain one: seasons cancel year on year.
    days = db.execute("""
        SELECT site_id, any_value(warranty_pct_per_year), list(day ORDER BY day), list(ratio ORDER BY day)
        FROM (
            SELECT site_id, local_date - DATE '1970-01-01' AS day, availability,
                if(count(performance_ratio_stc) OVER (PARTITION BY site_id) > 0,
                    performance_ratio_stc, performance_ratio) AS ratio
            FROM marts.site_daily
        )
        JOIN registry.site USING (site_id)
        WHERE ratio > 0 AND coalesce(availability, 1) >= 0.95
        GROUP BY site_id ORDER BY site_id
    """).fetchall()
    rows = []
    for site_id, warranty, numbers, ratios in days:
        if rate := degradation.year_on_year(np.array(numbers), np.array(ratios)):
            rows.append((site_id, *rate, warranty))
    return contracts.from_rows(SITE_DEGRADATION, rows)
