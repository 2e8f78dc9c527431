"""`marts.offgrid_daily`."""

from pv_pipeline.models import rows
from pv_pipeline.models.model import SITE_DAY_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, fraction, number
from pv_pipeline.transform.site import BlockAnalysis

TABLE = Table(
    "marts.offgrid_daily",
    "A telemetry site's energy balance by day, summed over its devices.",
    (
        SITE_ID,
        LOCAL_DATE,
        number("pv_kwh", "Made by the PV strings [kWh]", 0),
        number("load_kwh", "Used by the loads [kWh]", 0),
        number("load1_kwh", "Used by load 1 [kWh]", 0),
        number("load2_kwh", "Used by load 2 [kWh]", 0),
        number("battery_charge_kwh", "Into the battery [kWh]", 0),
        number("battery_discharge_kwh", "Out of the battery [kWh]", 0),
        number("grid_import_kwh", "From the grid [kWh]", 0),
        number("grid_export_kwh", "To the grid [kWh]", 0),
        number("battery_min_volts", "Lowest battery sample [V]", 0),
        number("bus_fault_minutes", "Time with a bus fault on any device [min]", 0),
        fraction("completeness", "Share of windows reported, over the devices seen by this day"),
    ),
    key=("site_id", "local_date"),
    day="local_date",
)


def build(analysis: BlockAnalysis) -> Rows:
    """Give a row for each day on which the site has telemetry."""
    return rows.by_day(analysis.block.grid, vars(analysis.offgrid)) if analysis.offgrid else []


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=SITE_DAY_INPUTS, build=build)
