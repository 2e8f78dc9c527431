"""`_pipeline.judged_days`."""

from collections.abc import Iterator

from pv_pipeline.models.intermediate import _judgement
from pv_pipeline.models.marts.loss_daily import CLIPPING, NAMED, OUTAGE
from pv_pipeline.models.marts.site_daily import EXPECTED
from pv_pipeline.models.model import Model, Query, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number

TABLE = Table(
    "_pipeline.judged_days",
    "Private: what the site's whole history says of each day.",
    (
        SITE_ID,
        LOCAL_DATE,
        *EXPECTED,
        number("steady_ratio", "Energy over light, on a day that can show ageing [fraction]"),
        CLIPPING,
        OUTAGE,
        *NAMED,
    ),
    key=("site_id", "local_date"),
)


def build(query: Query) -> Iterator[Rows]:
    yield from _judgement.judged(query).days


MODEL = Model(TABLE, Stage.WAREHOUSE, _judgement.INPUTS, build, completes="marts.site_daily")
