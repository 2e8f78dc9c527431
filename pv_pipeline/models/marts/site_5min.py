"""`marts.site_5min`."""

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.models.marts.site_daily import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, WINDOW_START, Column, Table, number
from pv_pipeline.transform.performance import figures
from pv_pipeline.transform.performance.analysis import SiteAnalysis

TABLE = Table(
    "marts.site_5min",
    "A site's power and weather in 5-minute windows.",
    (
        SITE_ID,
        WINDOW_START,
        Column("local_time", "TIMESTAMP", "`window_start` on the site's clock [local time]", True),
        LOCAL_DATE,
        number("ac_power_kw", "AC power; negative when importing [kW]"),
        number("dc_power_kw", "DC power [kW]"),
        number("poa_w_m2", "Plane-of-array irradiance, median of the sensors [W/m2]"),
        number("ghi_w_m2", "Global horizontal irradiance, median of the sensors [W/m2]"),
        number("ambient_c", "Air temperature, median of the sensors [C]"),
        number("module_c", "Measured module temperature, median of the sensors [C]"),
        number("wind_m_s", "Wind speed, median of the sensors [m/s]"),
        number(
            "expected_kw", "Nameplate power at this irradiance and temperature, up to AC capacity [kW]", 0
        ),
    ),
    key=("site_id", "window_start"),
    day="local_date",
)


def build(day: SiteAnalysis) -> Rows:
    """Give a row for each window in which anything is known."""
    columns = figures.five_minute(day.site, day.power, day.conditions)
    is_known = ~np.isnan(list(columns.values())).all(axis=0)
    starts, zone = day.site.grid.starts, day.site.system.location.zone
    offsets = np.array([clock.offset_at(start, zone) for start in starts[[0, -1]]])
    if offsets[0] != offsets[1]:  # the clocks change today
        offsets = np.array([clock.offset_at(start, zone) for start in starts])
    local = starts + (offsets if len(offsets) == len(starts) else offsets[0])
    return {
        name: values[is_known]
        for name, values in {"window_start": starts, "local_time": local, **columns}.items()
    }


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=INPUTS, build=build)
