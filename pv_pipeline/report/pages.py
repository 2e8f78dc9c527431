"""What the pages show. Each query sees only the chosen site and days, through the views in `SCOPE`."""

from typing import NamedTuple

from pv_pipeline.report import charts

SCOPE = {
    "days": "marts.site_daily",
    "windows": "marts.site_5min",
    "inverters": "marts.inverter_daily",
    "losses": "marts.loss_daily",
    "offgrid": "marts.offgrid_daily",
    "pumps": "marts.heat_pump_daily",
    "sums": "_pipeline.day_sums",
}
MOST_EVENTS = 200


class Chart(NamedTuple):
    title: str
    draw: charts.Draw
    query: str  # it is left out if this has no rows


_PUMP_DAYS = """
    SELECT id AS pump, local_date AS day, loop_c, cop_heating AS heating, cop_heating_uncertainty AS error,
        cop_cooling AS cooling,
        (id, day) IN (SELECT (equip_id, service_date) FROM otherm.equipment_maintenance_history) AS serviced
    FROM pumps JOIN otherm.equipment ON uuid = equipment_uuid
"""

CHARTS = (
    Chart(
        "Energy and performance ratio by day",
        charts.energy,
        "SELECT local_date AS day, ac_energy_kwh AS kwh, "
        "performance_ratio AS ratio FROM days WHERE kwh IS NOT NULL ORDER BY day",
    ),
    Chart(
        "Where the energy went",
        charts.waterfall,
        """SELECT sum(nominal_kwh) AS Nominal, sum(temperature_kwh) AS Heat, sum(outage_kwh) AS Outage,
            sum(clipping_kwh) AS Clipping, sum(underperformance_kwh) AS Weak, sum(curtailment_kwh) AS Held,
            sum(snow_kwh) AS Snow, sum(soiling_kwh) AS Dirt, sum(unexplained_kwh) AS Other,
            sum(measured_kwh) AS Measured
        FROM losses WHERE nominal_kwh IS NOT NULL HAVING count(*) > 0""",
    ),
    Chart(
        "Inverters, weakest first (up to 40)",
        charts.inverters,
        """SELECT device_id, sum(i.ac_energy_kwh) AS kwh,
            weighted_avg(peer_ratio, coalesce(d.ac_energy_kwh, 1)) AS peer_ratio
        FROM inverters i LEFT JOIN days d USING (local_date) GROUP BY ALL HAVING kwh IS NOT NULL
        ORDER BY 3, kwh LIMIT 40""",
    ),
    Chart(
        "Power against irradiance",
        charts.power_curve,
        """SELECT poa_w_m2 AS poa, ac_power_kw AS kw FROM windows WHERE poa > 0 AND kw IS NOT NULL
        ORDER BY hash(window_start) LIMIT 20000""",
    ),
    Chart(
        "Energy balance",
        charts.balance,
        "SELECT local_date AS day, pv_kwh AS PV, grid_import_kwh AS Grid, "
        "load_kwh AS Load FROM offgrid ORDER BY day",
    ),
    Chart(
        "Battery",
        charts.battery,
        """SELECT local_date AS day, battery_charge_kwh AS Charge, battery_discharge_kwh AS Discharge,
            battery_min_volts AS volts
        FROM offgrid WHERE volts IS NOT NULL ORDER BY day""",
    ),
    Chart(
        "Power by day and hour (grey: no data)",
        charts.heat_map,
        """WITH side AS (SELECT count(ac_power_kw) > 0 AS has_ac FROM windows)
        SELECT local_date AS day, hour(local_time) AS hour, avg(if(has_ac, ac_power_kw, dc_power_kw)) AS kw
        FROM windows, side GROUP BY ALL HAVING kw IS NOT NULL""",
    ),
    Chart(
        "Energy against outdoor temperature",
        charts.signature,
        """SELECT avg(outdoor_c) AS outdoor_c, sum(heatpump_kwh + coalesce(aux_kwh, 0)) AS kwh FROM pumps
        GROUP BY local_date HAVING min(completeness) > 0.9 AND avg(outdoor_c) IS NOT NULL""",
    ),
    Chart("Loop temperature", charts.loop, _PUMP_DAYS + "QUALIFY count(loop_c) OVER () > 0"),
    Chart(
        "COP, with its uncertainty",
        charts.cop,
        _PUMP_DAYS + "QUALIFY count(coalesce(heating, cooling)) OVER () > 0",
    ),
    Chart(
        "Data completeness",
        charts.completeness,
        """SELECT local_date AS day, avg(completeness) AS share
        FROM (FROM days UNION ALL BY NAME FROM offgrid UNION ALL BY NAME FROM pumps)
        GROUP BY day HAVING share IS NOT NULL ORDER BY day""",
    ),
)

FIGURES = """
    WITH every_day AS (FROM days UNION ALL BY NAME FROM offgrid UNION ALL BY NAME FROM pumps)
    SELECT
        min(local_date) AS first_day, max(local_date) AS last_day, avg(completeness) AS completeness,
        sum(ac_energy_kwh) AS ac_kwh, sum(dc_energy_kwh) AS dc_kwh,
        sum(pv_kwh) AS pv_kwh, sum(load_kwh) AS load_kwh,
        sum(heatpump_kwh) AS heatpump_kwh, sum(heating_kwh) AS heating_kwh,
        (SELECT sum(pr_kwh) / nullif(sum(pr_reference_kwh), 0) FROM sums) AS ratio,
        (SELECT sum(producing_windows) / nullif(sum(daylight_windows), 0) FROM sums) AS availability,
        (SELECT count(*) FROM events) AS events,
        (SELECT sum(lost_kwh) FROM events) AS lost_kwh
    FROM every_day
"""
EVENTS = f"FROM events ORDER BY lost_kwh DESC NULLS LAST, starts, kind, device_id LIMIT {MOST_EVENTS}"
SERVICE = """
    SELECT service_date, equip_id, h.description, contractor
    FROM otherm.equipment_maintenance_history h JOIN otherm.equipment ON id = equip_id
    WHERE site = getvariable('site') ORDER BY service_date DESC
"""
DEGRADATION = "FROM marts.site_degradation WHERE site_id = getvariable('site')"
