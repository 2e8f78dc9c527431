"""`_pipeline.heat_pump_sums`."""

from pv_pipeline.models.marts.heat_pump_daily import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.models.otherm.monitoring_data import EQUIPMENT
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, Table, number
from pv_pipeline.transform.heat_pumps.figures import HeatPumpDay

TABLE = Table(
    "_pipeline.heat_pump_sums",
    "Private: the sums behind a heat pump's daily ratios.",
    (
        EQUIPMENT,
        LOCAL_DATE,
        number("hours", "Length of the day [h]", 0),
        number("heating_input_kwh", "Compressor energy while heating [kWh]", 0),
        number("cooling_input_kwh", "Compressor energy while cooling [kWh]", 0),
        number("temperature_error_kwh", "Error of extracted heat from the thermometers [kWh]", 0),
        number("flow_error_kwh", "Error of extracted heat from the flow meter [kWh]", 0),
        number("power_error_kwh", "Error of the compressor's energy while heating [kWh]", 0),
    ),
    key=("equipment_uuid", "local_date"),
    day="local_date",
    owner="equipment_uuid",
)


def build(day: HeatPumpDay) -> Rows:
    return [vars(day)]


MODEL = Model(TABLE, Stage.HEAT_PUMP_DAY, inputs=INPUTS, build=build)
