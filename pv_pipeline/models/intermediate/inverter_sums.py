"""`_pipeline.inverter_sums`."""

from pv_pipeline.models.marts.site_daily import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number, text
from pv_pipeline.transform.performance.analysis import SiteAnalysis

TABLE = Table(
    "_pipeline.inverter_sums",
    "Private: each inverter's day beside its peers', in the windows in which all ran freely.",
    (
        SITE_ID,
        text("device_id", "The inverter", required=True),
        LOCAL_DATE,
        number("kwh", "What it made [kWh]", 0),
        number("peers_kwh", "What a peer of its size made [kWh]", 0),
    ),
    key=("site_id", "device_id", "local_date"),
    day="local_date",
)


def build(day: SiteAnalysis) -> Rows:
    return day.diagnosis.compared


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=INPUTS, build=build)
