"""`_pipeline.judged_days`."""

from pv_pipeline.models.marts.site_daily import EXPECTED
from pv_pipeline.models.model import DIAGNOSIS_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number
from pv_pipeline.transform.site_history import Diagnosis

TABLE = Table(
    "_pipeline.judged_days",
    "Private: what the site's whole history says of each day.",
    (
        SITE_ID,
        LOCAL_DATE,
        *EXPECTED,
        number("steady_ratio", "Energy over insolation, on a day that can show ageing [fraction]"),
    ),
    key=("site_id", "local_date"),
)


def build(diagnosis: Diagnosis) -> Rows:
    return {"local_date": diagnosis.dates, **vars(diagnosis.days)}


MODEL = Model(TABLE, Stage.HISTORY, inputs=DIAGNOSIS_INPUTS, build=build, completes="marts.site_daily")
