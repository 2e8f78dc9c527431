"""`_pipeline.site_profile`."""

import polars as pl

from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.table import CHANNEL, SITE_ID, Column, Table, number

USUAL_PEAK_QUANTILE = 0.9
"""High enough to stand for clear days, and low enough that a few wild readings do not move it."""

TABLE = Table(
    "_pipeline.site_profile",
    "Private: what only a site's history can tell about each of its channels.",
    (
        SITE_ID,
        CHANNEL,
        Column("first_listed", "DATE", "The first day on which a file lists it", required=True),
        Column("first_value", "DATE", "The first day on which it has a value"),
        Column("last_value", "DATE", "The last day on which it has a value"),
        number("usual_peak", "What its daily peak reaches on a good day"),
        number("usual_night", "The median of its nights' means"),
        number("usual_noon", "The median of its noons' means"),
        number("high_peak", "As `usual_peak`, but the higher day where the quantile falls between two"),
        number("median_peak", "The lower median of its peaks, on days that show a dawn and a dusk"),
        number("centre_cos", "The median of its days'"),
        number("centre_sin", "The median of its days'"),
        Column("is_like_counter", "BOOLEAN", "It only rose on at least half of its days", True),
        Column("has_totals", "BOOLEAN", "Some of its rows stand for a whole day or month", True),
    ),
    key=("site_id", "channel"),
)


def build(summaries: pl.DataFrame) -> pl.DataFrame:
    """Reduce all of one site's daily summaries to a row for each channel."""
    day, peak = pl.col("local_date"), pl.col("peak")
    with_value = pl.when(peak.is_not_null()).then(day)
    return summaries.group_by("channel", maintain_order=True).agg(
        first_listed=day.min(),
        first_value=with_value.min(),
        last_value=with_value.max(),
        usual_peak=peak.quantile(USUAL_PEAK_QUANTILE, "lower"),
        usual_night=pl.col("night").median(),
        usual_noon=pl.col("noon").median(),
        high_peak=peak.quantile(USUAL_PEAK_QUANTILE, "higher"),
        median_peak=peak.filter(pl.col("centre_cos").is_not_null()).quantile(0.5, "lower"),
        centre_cos=pl.col("centre_cos").median(),
        centre_sin=pl.col("centre_sin").median(),
        is_like_counter=pl.col("like_counter").any() & (pl.col("like_counter").sum() >= (peak > 0).sum()),
        has_totals=pl.col("is_total").any(),
    )


MODEL = Model(TABLE, Stage.PROFILE, inputs=("_pipeline.channel_summary",), build=build, is_published=False)
