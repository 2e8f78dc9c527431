"""`marts.inverter_daily`."""

from pv_pipeline.base.arrays import is_known
from pv_pipeline.models import rows
from pv_pipeline.models.marts.site_daily import AC_ENERGY, AVAILABILITY, DC_ENERGY
from pv_pipeline.models.model import SITE_DAY_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, fraction, number, text
from pv_pipeline.transform.site import BlockAnalysis

TABLE = Table(
    "marts.inverter_daily",
    "Each inverter's day, beside its peers.",
    (
        SITE_ID,
        text("device_id", "The inverter", required=True),
        LOCAL_DATE,
        AC_ENERGY,
        DC_ENERGY,
        number("efficiency", "AC over DC energy, in the windows that have both [fraction]", 0),
        number(
            "peer_ratio",
            "Energy per kW over the median of its peers, in the windows it reported [fraction]",
            0,
        ),
        AVAILABILITY,
        fraction("completeness", "Share of the day's windows that have its AC power"),
    ),
    key=("site_id", "device_id", "local_date"),
    day="local_date",
)


def build(analysis: BlockAnalysis) -> Rows:
    """Give a row for each inverter and day of which anything is known."""
    each = analysis.inverters
    has_row = is_known(each.ac_energy_kwh) | is_known(each.dc_energy_kwh) | is_known(each.availability)
    return rows.by_item_and_day(analysis.block.grid, vars(each), has_row)


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=SITE_DAY_INPUTS, build=build)
