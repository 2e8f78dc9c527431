"""`_pipeline.findings`."""

from pv_pipeline.models.marts.events import EVENT
from pv_pipeline.models.marts.site_daily import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, Column, Table, number
from pv_pipeline.transform.performance.analysis import SiteAnalysis

TABLE = Table(
    "_pipeline.findings",
    "Private: events within one day, before they are joined across days.",
    (
        *EVENT,
        LOCAL_DATE,
        number(
            "exposed_kwh", "Capacity times light, in the windows of an outage with no healthy peer [kWh]", 0
        ),
        Column("open_start", "BOOLEAN", "It may have begun the day before", True),
        Column("open_end", "BOOLEAN", "It may go on the day after", True),
        number("made_kwh", "AC energy in the exposed windows [kWh]", 0),
        number("size", "The level of a curtailment [kW], or a clock's shift [h]"),
    ),
    day="local_date",
)


def build(day: SiteAnalysis) -> Rows:
    """Give a row for each finding."""
    return [finding.row(day.site.grid) for finding in day.diagnosis.findings]


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=INPUTS, build=build)
