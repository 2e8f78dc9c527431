"""oTherm's time series, and the heat-pump marts."""

from pv_pipeline.schema.table import (
    DAYS,
    LOCAL_DATE,
    MONTH,
    SITE_ID,
    Column,
    Table,
    fraction,
    moment,
    number,
    text,
)

_EQUIPMENT = text("equipment_uuid", "The heat pump; see `otherm.equipment`", required=True)
_TIME = moment("time", "When it was measured")

MONITORING_DATA = Table(
    "otherm.monitoring_data",
    "Every heat-pump reading, corrected for bias.",
    (
        _EQUIPMENT,
        _TIME,
        text("measurement", "oTherm's name for it", required=True),
        Column("value", "DOUBLE", "The corrected reading [`unit`]", True),
        Column("raw_value", "DOUBLE", "The reading as sent [`unit`]", True),
        text("unit", "The measurement type's unit, else oTherm's usual one"),
        Column("local_date", "DATE", "The site's day; the UTC day for unregistered equipment", True),
    ),
    key=("equipment_uuid", "time", "measurement"),
    day="local_date",
)

WEATHER_DATA = Table(
    "otherm.weather_data",
    "Every weather-station reading.",
    (
        text("nws_id", "The station; see `otherm.weather_station`", required=True),
        _TIME,
        text("measurement", "The field's name, such as `temperature_c`", required=True),
        Column("value", "DOUBLE", "The reading [the unit in its name]", True),
        Column("utc_date", "DATE", "The UTC day, and the Dagster partition", True),
    ),
    key=("nws_id", "time", "measurement"),
    day="utc_date",
)

_FIGURES = (
    SITE_ID,
    number("runtime_hours", "Time with the compressor running [h]", 0),
    number("heatpump_kwh", "Compressor electricity, standby included [kWh]", 0),
    number("aux_kwh", "Auxiliary heat [kWh]", 0),
    number("ground_extracted_kwh", "Heat taken from the ground [kWh]", 0),
    number("ground_rejected_kwh", "Heat put into the ground [kWh]", 0),
    number("heating_kwh", "Extracted heat plus the compressor's energy while heating [kWh]", 0),
    number("cooling_kwh", "Rejected heat less the compressor's energy while cooling [kWh]"),
    number("cop_heating", "Heating over the compressor's energy while heating [ratio]", 0),
    number("cop_heating_uncertainty", "Plus or minus, from the sensors' stated accuracy [ratio]", 0),
    number("cop_cooling", "Cooling over the compressor's energy while cooling [ratio]"),
    number("heating_degree_days_f", "Below 65 F [F days]", 0),
    number("cooling_degree_days_f", "Above 65 F [F days]", 0),
    number("heating_load_factor", "Mean heating, auxiliary included, over the design load [fraction]", 0),
    number("cooling_load_factor", "Mean cooling over the design load [fraction]"),
    number("outdoor_c", "Mean outdoor temperature [C]"),
    number("loop_c", "Mean temperature from the ground loop while running [C]"),
    fraction("completeness", "Share of the time with a compressor power reading"),
)

HEAT_PUMP_DAILY = Table(
    "marts.heat_pump_daily",
    "Each heat pump's energy and efficiency by day.",
    (_EQUIPMENT, LOCAL_DATE, *_FIGURES),
    key=("equipment_uuid", "local_date"),
    day="local_date",
)

HEAT_PUMP_MONTHLY = Table(
    "marts.heat_pump_monthly",
    "The same over a month's days with data. Ratios are ratios of sums.",
    (_EQUIPMENT, MONTH, *_FIGURES, DAYS),
    key=("equipment_uuid", "month"),
)

HEAT_PUMP_SUMS = Table(
    "_pipeline.heat_pump_sums",
    "Private: the sums behind a heat pump's daily ratios.",
    (
        _EQUIPMENT,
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
)
