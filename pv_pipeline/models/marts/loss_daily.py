"""`marts.loss_daily`."""

from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number

NOMINAL = number("nominal_kwh", "DC capacity times insolation, where power was measured [kWh]", 0)
TEMPERATURE = number("temperature_kwh", "Lost to module heat; negative in the cold [kWh]")
CLIPPING = number("clipping_kwh", "Lost at the inverters' or the grid's limit [kWh]", 0)
MEASURED = number("measured_kwh", "AC energy in the same windows [kWh]", 0)

TABLE = Table(
    "marts.loss_daily",
    "Nominal energy less each loss is measured energy. A loss that is null is part of `other_kwh`.",
    (
        SITE_ID,
        LOCAL_DATE,
        NOMINAL,
        TEMPERATURE,
        number("outage_kwh", "Lost while inverters were off [kWh]", 0),
        CLIPPING,
        number("other_kwh", "The rest: conversion, wiring, soiling, shade, sensor error [kWh]"),
        MEASURED,
    ),
    key=("site_id", "local_date"),
)

SQL = """
WITH priced AS (
    SELECT
        * REPLACE (coalesce(outage_kwh + exposed_kwh * ratio, outage_kwh, exposed_kwh * ratio) AS outage_kwh)
    FROM _pipeline.day_sums
    JOIN _pipeline.recent_ratio USING (site_id, local_date)
    WHERE measured_kwh IS NOT NULL OR outage_kwh > 0
)

SELECT
    site_id,
    local_date,
    nominal_kwh,
    temperature_kwh,
    outage_kwh,
    clipping_kwh,
    nominal_kwh - coalesce(temperature_kwh, 0) - coalesce(outage_kwh, 0) - coalesce(clipping_kwh, 0)
        - measured_kwh AS other_kwh,
    measured_kwh
FROM priced
ORDER BY site_id, local_date
"""

MODEL = Model(TABLE, Stage.WAREHOUSE, version=1, sql=SQL)
