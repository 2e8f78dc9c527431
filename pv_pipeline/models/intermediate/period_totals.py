"""`_pipeline.period_totals`."""

from pv_pipeline.models.analytics.rollup_5min import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Table, number, text
from pv_pipeline.transform.rollup.day import RolledDay

TABLE = Table(
    "_pipeline.period_totals",
    "Private: the rows of archives that stand for a whole day, or for the month that starts on it.",
    (
        SITE_ID,
        CHANNEL,
        LOCAL_DATE,
        text("period", "What the row stands for", True, ("day", "month")),
        number("kwh", "Its energy; null if that cannot be told [kWh]"),
    ),
    key=("site_id", "channel", "local_date", "period"),
    day="local_date",
)


def build(day: RolledDay) -> Rows:
    return [total._asdict() for total in day.totals]


MODEL = Model(TABLE, Stage.ROLLUP, inputs=INPUTS, build=build, is_published=False)
