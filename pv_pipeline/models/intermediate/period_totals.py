"""`_pipeline.period_totals`."""

from pv_pipeline.models.model import ROLLUP_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Labels, Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Table, number, text
from pv_pipeline.transform.rollup.rolled import RolledBlock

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


def build(block: RolledBlock) -> Rows:
    totals = [total for of_day in block.totals for total in of_day]
    return {
        "local_date": Labels(block.grid.dates, [len(of_day) for of_day in block.totals]),
        "channel": [total.channel for total in totals],
        "period": [total.period for total in totals],
        "kwh": [total.kwh for total in totals],
    }


MODEL = Model(TABLE, Stage.ROLLUP, inputs=ROLLUP_INPUTS, build=build, is_published=False)
