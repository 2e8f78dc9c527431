"""`marts.inverter_daily`."""

import numpy as np

from pv_pipeline.models.marts.site_daily import AC_ENERGY, AVAILABILITY, DC_ENERGY, INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, fraction, number, text
from pv_pipeline.transform.performance.analysis import SiteAnalysis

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


def build(day: SiteAnalysis) -> Rows:
    """Give a row for each inverter of which anything is known on this day."""
    if not day.power.inverters:
        return []
    columns = day.inverters
    is_known = ~np.isnan([columns[name] for name in ("ac_energy_kwh", "dc_energy_kwh", "availability")]).all(
        axis=0
    )
    devices = [day.power.inverters[row] for row in np.flatnonzero(is_known)]
    return {"device_id": devices} | {name: values[is_known] for name, values in columns.items()}


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=INPUTS, build=build)
