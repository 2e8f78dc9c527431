"""The rollup and the performance marts."""

from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.table import (
    DAYS,
    LOCAL_DATE,
    MONTH,
    SITE_ID,
    WINDOW_START,
    Column,
    Table,
    counter,
    fraction,
    moment,
    number,
    text,
)

CHANNEL = text("channel", "The column's name, as the first file spelled it", required=True)
_UNIT = "[`unit` in `registry.channel`]"

ROLLUP_5MIN = Table(
    "analytics.rollup_5min",
    "Every channel in 5-minute windows. A window with no value has no row.",
    (
        SITE_ID,
        CHANNEL,
        WINDOW_START,
        LOCAL_DATE,
        Column("mean", "DOUBLE", f"Mean of the valid samples; circular for wind direction {_UNIT}", True),
        Column("min", "DOUBLE", f"Lowest valid sample {_UNIT}", True),
        Column("max", "DOUBLE", f"Highest valid sample {_UNIT}", True),
        Column("samples", "INTEGER", "Valid samples; 0 where a value is held [count]", True, minimum=0),
        Column("flags", "UTINYINT", "Bits: " + ", ".join(f"{f.value} {f.name}".lower() for f in Flag), True),
    ),
    key=("site_id", "channel", "window_start"),
    day="local_date",
)

SITE_5MIN = Table(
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

_AC_ENERGY = number("ac_energy_kwh", "AC energy produced [kWh]", 0)
_DC_ENERGY = number("dc_energy_kwh", "DC energy produced [kWh]", 0)
_AVAILABILITY = fraction("availability", "Share of reported daylight windows with production")
_SITE_FIGURES = (
    _AC_ENERGY,
    number("ac_import_kwh", "AC energy drawn, mostly at night [kWh]", 0),
    _DC_ENERGY,
    number("insolation_kwh_m2", "Plane-of-array insolation [kWh/m2]", 0),
    number("specific_yield", "AC energy over DC capacity [kWh/kW]", 0),
    number("performance_ratio", "Over windows with both power and 20 W/m2 or more [fraction]", 0),
    number("performance_ratio_stc", "The same, corrected to a module at 25 C [fraction]", 0),
    number("capacity_factor", "Specific yield over the hours of the days with AC power [fraction]", 0),
    number("peak_ac_kw", "Highest 5-minute AC power [kW]"),
    fraction("completeness", "Share of the windows that have AC power"),
    _AVAILABILITY,
)

SITE_DAILY = Table(
    "marts.site_daily",
    "A site's energy and performance by day.",
    (SITE_ID, LOCAL_DATE, *_SITE_FIGURES),
    key=("site_id", "local_date"),
    day="local_date",
)

SITE_MONTHLY = Table(
    "marts.site_monthly",
    "A site's energy and performance over a month's days with data. Ratios are ratios of sums.",
    (SITE_ID, MONTH, *_SITE_FIGURES, DAYS),
    key=("site_id", "month"),
)

INVERTER_DAILY = Table(
    "marts.inverter_daily",
    "Each inverter's day, beside its peers.",
    (
        SITE_ID,
        text("device_id", "The inverter", required=True),
        LOCAL_DATE,
        _AC_ENERGY,
        _DC_ENERGY,
        number("efficiency", "AC over DC energy, in the windows that have both [fraction]", 0),
        number(
            "peer_ratio", "Energy per kW over the site's median, in the windows it reported [fraction]", 0
        ),
        _AVAILABILITY,
        fraction("completeness", "Share of the day's windows that have its AC power"),
    ),
    key=("site_id", "device_id", "local_date"),
    day="local_date",
)

_NOMINAL = number("nominal_kwh", "DC capacity times insolation, where power was measured [kWh]", 0)
_TEMPERATURE = number("temperature_kwh", "Lost to module heat; negative in the cold [kWh]")
_CLIPPING = number("clipping_kwh", "Lost at the inverters' or the grid's limit [kWh]", 0)
_MEASURED = number("measured_kwh", "AC energy in the same windows [kWh]", 0)

LOSS_DAILY = Table(
    "marts.loss_daily",
    "Nominal energy less each loss is measured energy. A loss that is null is part of `other_kwh`.",
    (
        SITE_ID,
        LOCAL_DATE,
        _NOMINAL,
        _TEMPERATURE,
        number("outage_kwh", "Lost while inverters were off [kWh]", 0),
        _CLIPPING,
        number("other_kwh", "The rest: conversion, wiring, soiling, shade, sensor error [kWh]"),
        _MEASURED,
    ),
    key=("site_id", "local_date"),
)

EVENT_KINDS = (
    "outage",
    "no_communication",
    "underperformance",
    "low_string_current",
    "tracker_stuck",
    "stale_sensor",
    "sensor_disagreement",
    "clock_shift",
    "bus_fault",
)
_EVENT = (
    SITE_ID,
    text("device_id", "The device; null for the whole site"),
    text("kind", "What happened", True, EVENT_KINDS),
    moment("start_time", "Start of the first window affected"),
    moment("end_time", "End of the last window affected"),
    number("lost_kwh", "Energy lost; null where none is known [kWh]", 0),
    text("detail", "What was seen, and what to check", True),
)

EVENTS = Table("marts.events", "What went wrong. An event that lasts several days is one row.", _EVENT)

SITE_DEGRADATION = Table(
    "marts.site_degradation",
    "Year-on-year change of the temperature-corrected performance ratio, from two years of data on.",
    (
        SITE_ID,
        number("rate_pct_per_year", "Median change; negative is decline [%/year]"),
        number("ci_low", "Low end of its 95 % bootstrap interval [%/year]"),
        number("ci_high", "High end of that interval [%/year]"),
        counter("days", "Days used"),
        number("warranty_pct_per_year", "The change that the panels' yield curve allows [%/year]"),
    ),
    key=("site_id",),
)

_EXPOSED = number("exposed_kwh", "Expected energy of outages that had no healthy peer [kWh]", 0)

DAY_SUMS = Table(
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
        _NOMINAL,
        _TEMPERATURE,
        number("outage_kwh", "Outage energy estimated from peers [kWh]", 0),
        _EXPOSED,
        _CLIPPING,
        _MEASURED,
        Column("judged", "BOOLEAN", "There was light enough to see faults", True),
    ),
    key=("site_id", "local_date"),
    day="local_date",
)

FINDINGS = Table(
    "_pipeline.findings",
    "Private: events within one day, before they are joined across days.",
    (
        *_EVENT,
        LOCAL_DATE,
        _EXPOSED,
        Column("open_start", "BOOLEAN", "It may have begun the day before", True),
        Column("open_end", "BOOLEAN", "It may go on the day after", True),
    ),
    day="local_date",
)
