"""`_pipeline.day_sums`."""

from pv_pipeline.models.marts.loss_daily import CLIPPING, MEASURED, NOMINAL, TEMPERATURE
from pv_pipeline.models.marts.site_daily import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Column, Table, number
from pv_pipeline.transform.performance.analysis import SiteAnalysis

EXPOSED = number("exposed_kwh", "Expected energy of outages that had no healthy peer [kWh]", 0)

TABLE = Table(
    "_pipeline.day_sums",
    "Private: the sums behind a day's ratios and losses.",
    (
        SITE_ID,
        LOCAL_DATE,
        number("hours", "Length of the day [h]", 0),
        number("pr_kwh", "Numerator of the performance ratio [kWh]", 0),
        number("pr_reference_kwh", "Its denominator [kWh]", 0),
        number("stc_kwh", "Numerator of the corrected ratio [kWh]", 0),
        number("stc_reference_kwh", "Its denominator [kWh]", 0),
        number("producing_windows", "Numerator of availability [count]", 0),
        number("daylight_windows", "Its denominator [count]", 0),
        number("healthy_kwh", "AC energy in windows without an outage [kWh]", 0),
        number("healthy_expected_kwh", "Expected energy in those windows [kWh]", 0),
        NOMINAL,
        TEMPERATURE,
        number("outage_kwh", "Outage energy estimated from peers [kWh]", 0),
        EXPOSED,
        CLIPPING,
        MEASURED,
        Column("judged", "BOOLEAN", "There was light enough to see faults", True),
    ),
    key=("site_id", "local_date"),
    day="local_date",
)


def build(day: SiteAnalysis) -> Rows:
    """Keep the numerators and denominators, so that a month's ratio can be a ratio of sums."""
    return [day.figures | day.diagnosis.figures] * day.has_data


MODEL = Model(TABLE, Stage.SITE_DAY, version=1, inputs=INPUTS, build=build)
