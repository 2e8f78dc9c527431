"""`_pipeline.channel_summary`."""

from pv_pipeline.models import rows
from pv_pipeline.models.model import ROLLUP_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Column, Table, categorical, number
from pv_pipeline.transform.profile.channel_history import summarise_days
from pv_pipeline.transform.rollup.rolled import RolledBlock

TABLE = Table(
    "_pipeline.channel_summary",
    "Private: one row for each channel and day, from which a site's profile is made.",
    (
        categorical(SITE_ID),
        categorical(CHANNEL),
        LOCAL_DATE,
        number("peak", "Highest 5-minute mean; null if it had no value"),
        number("night", "Mean from 23:00 to 03:00"),
        number("noon", "Mean from 10:00 to 14:00"),
        number(
            "centre_cos", "Of the mean direction of its energy on a dial of the UTC day, if most was seen"
        ),
        number("centre_sin", "The same direction's sine"),
        Column("like_counter", "BOOLEAN", "It is energy per row, and was withheld for only rising", True),
        Column(
            "is_total", "BOOLEAN", "It has only a row for the day or month, which gives a rough peak", True
        ),
    ),
    key=("site_id", "channel", "local_date"),
    day="local_date",
)


def build(block: RolledBlock) -> Rows:
    """Sum up each channel that a day's files list, whether or not it had a value."""
    summary, is_listed = summarise_days(block)
    return rows.by_item_and_day(block.grid, vars(summary), is_listed)


MODEL = Model(TABLE, Stage.ROLLUP, inputs=ROLLUP_INPUTS, build=build, is_published=False)
