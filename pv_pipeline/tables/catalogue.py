"""The list of what the warehouse holds."""

from pv_pipeline.tables import heat_pump, otherm, pv, quality, registry, telemetry

PRIVATE_SCHEMA = "_pipeline"

TABLES = (
    pv.ROLLUP_5MIN,
    telemetry.INVERTER.nested,
    telemetry.MPPT.nested,
    pv.SITE_5MIN,
    pv.SITE_DAILY,
    pv.SITE_MONTHLY,
    pv.INVERTER_DAILY,
    telemetry.OFFGRID_DAILY,
    pv.LOSS_DAILY,
    pv.EVENTS,
    pv.SITE_DEGRADATION,
    heat_pump.HEAT_PUMP_DAILY,
    heat_pump.HEAT_PUMP_MONTHLY,
    registry.SITE,
    registry.CHANNELS,
    registry.PV_DEVICE,
    registry.SOURCE,
    quality.FILES,
    quality.REJECTS,
    quality.CHANNEL_DAILY,
    quality.WARNINGS,
    heat_pump.MONITORING_DATA,
    heat_pump.WEATHER_DATA,
    *otherm.TABLES,
    pv.DAY_SUMS,
    pv.FINDINGS,
    telemetry.SENDERS,
    heat_pump.HEAT_PUMP_SUMS,
)
VIEWS = (telemetry.INVERTER.flat, telemetry.MPPT.flat)
PUBLIC = tuple(table for table in TABLES + VIEWS if table.schema != PRIVATE_SCHEMA)
