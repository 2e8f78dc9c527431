"""`_pipeline.day_sums`."""

from pv_pipeline.models import rows
from pv_pipeline.models.marts.loss_daily import CLIPPING, MEASURED, NOMINAL, TEMPERATURE
from pv_pipeline.models.marts.site_daily import AC_ENERGY, DAYLIGHT_COMPLETENESS
from pv_pipeline.models.model import SITE_DAY_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Column, Table, fraction, moment, number, text
from pv_pipeline.transform.site import BlockAnalysis


def _flag(name: str, doc: str) -> Column:
    return Column(name, "BOOLEAN", doc, required=True)


TABLE = Table(
    "_pipeline.day_sums",
    "Private: the sums behind a day's ratios and losses, and all that its site's history knows of it.",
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
        number(
            "healthy_kwh",
            "AC energy in the sun with no limit, and with stopped inverters' loss restored [kWh]",
            0,
        ),
        number("healthy_expected_kwh", "Capacity times insolation in those windows [kWh]", 0),
        NOMINAL,
        TEMPERATURE,
        CLIPPING,
        MEASURED,
        _flag("judged", "There was daylight enough to see faults"),
        _flag("shows_outages", "It has an outage, or could have shown one"),
        _flag("is_total", "Its energy is from a row for the whole day"),
        _flag("has_battery_output", "A battery lies behind its AC power"),
        _flag("is_corrected", "Its irradiance is corrected for the modules' temperature"),
        AC_ENERGY,
        number("peak_ac_kw", "Highest 5-minute AC power [kW]"),
        fraction("completeness", "Share of the windows that have AC power"),
        DAYLIGHT_COMPLETENESS,
        number("capacity_kw", "DC capacity; where it is null, the sums take it for 1 [kW]"),
        number("tariff", "The price of its energy [money/kWh]"),
        text("clock", "The zone of its times"),
        moment("dawn", "When a clear day's daylight begins"),
        moment("dusk", "When that ends"),
        text("irradiance_basis", "Where the irradiance came from, if it is known for the day"),
        number("reference_kwh", "Capacity times that insolation, where there is AC power [kWh]"),
        number("free_kwh", "AC energy outside whole-site outages and limits [kWh]"),
        number("clear_day_kwh", "Capacity times a clear sky's insolation [kWh]"),
        number("clear_kwh", "The same, where there is AC power [kWh]"),
        number("running_kwh", "AC energy outside whole-site outages and curtailment [kWh]"),
        number("running_clear_kwh", "`clear_kwh` in those windows [kWh]"),
        number("roughness", "1 for power that only rises and sets; more under broken cloud"),
        number("coldest_c", "Lowest temperature of the air, or else of the modules [C]"),
        number(
            "weighted_temperature_c", "Temperature of the modules or the air, weighted by the irradiance [C]"
        ),
        number("late_hours", "By which the centre of its irradiance follows the sun's [h]"),
        number("unlit_hours", "By which its daylight is shorter than the sun's [h]"),
        number("modelled_kwh", "Numerator of the modelled ratio [kWh]"),
        number("modelled_reference_kwh", "Its denominator [kWh]"),
    ),
    key=("site_id", "local_date"),
    day="local_date",
)


def build(analysis: BlockAnalysis) -> Rows:
    """Keep the numerators and denominators, so that a month's ratio can be a ratio of sums."""
    return rows.by_day(analysis.block.grid, vars(analysis.sums)) if analysis.has_data else []


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=SITE_DAY_INPUTS, build=build)
