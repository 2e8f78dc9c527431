import pytest

from pv_pipeline.channels.columns import Column, Knowledge, resolve
from pv_pipeline.channels.names import read_name
from pv_pipeline.settings.sites_toml import ChannelRule


@pytest.mark.parametrize(
    ("name", "file_kind", "quantity", "unit", "device", "kind"),
    [
        ("sos-01-001-inv1-phza-a__175583", "ac", "ac_current", "A", "01-001-inv1", "inverter"),
        ("sos-04-039-inv1-power-kW__1", "ac", "ac_power", "kW", "04-039-inv1", "inverter"),
        ("sos-04-039-inv1-power-kW__2", "dc", "dc_power", "kW", "04-039-inv1", "inverter"),
        ("SOS-01-001-INV1-CMB-CAB-T-C", "", "cabinet_temperature", "C", "01-001-inv1", "combiner"),
        ("sos-01-001-inv1-cmb03-a__3", "dc", "dc_current", "A", "01-001-inv1-cmb03", "combiner"),
        ("sos-02-012-ws2-wind-spd__4", "", "wind_speed", None, "02-012-ws2", "weather_station"),
        ("sos-00-000-mtr1-power-MW__5", "ac", "ac_power", "MW", "00-000-mtr1", "meter"),
        ("sos-01-001-trk2-pos__6", "tracker", "tracker_angle", None, "01-001-trk2", "tracker"),
        ("sos-01-001-inv1-reactive-power-kvar__7", "ac", "other", "kvar", "01-001-inv1", "inverter"),
        ("inv_15_ac_power_iinv_149653", "", "ac_power", None, "inv_15", "inverter"),
        ("inverter_01_ac_power_(kw)_inv_150953", "", "ac_power", "kW", "inverter_01", "inverter"),
        ("tracker_3_tracker_angle_trkr_150001", "", "tracker_angle", None, "tracker_3", "tracker"),
        ("POA [W/m²]", "", "poa", "W/m2", None, None),
        ("Module Temp [°F]", "", "module_temperature", "F", None, None),
        ("Sys1Wac_Avg", "", "ac_power", "W", None, None),
        ("total_yield_kwh", "", "ac_energy_total", "kWh", None, None),
        ("AC Power (mW)", "", "ac_power", None, None, None),
        ("POA (Wh/m2)", "", "other", "Wh/m2", None, None),
        ("expected_power_kw", "", "other", "kW", None, None),
        ("rear_poa", "", "other", None, None, None),
        ("irradiance", "", "other", None, None, None),
        ("Station (with POA), Sun2", "", "other", None, None, None),
    ],
)
def test_what_a_name_says(name, file_kind, quantity, unit, device, kind):
    assert read_name(name, None, file_kind)[:4] == (quantity, unit, device, kind)


def test_a_stated_unit_decides():
    assert read_name("Thing", "kW").quantity == "other"
    assert read_name("ac_power_meter_1864", "kWh").quantity == "ac_energy_total"
    assert read_name("ac_power_meter_1864", "kVARh").quantity == "other"
    assert read_name("poa_irradiance", "mV").quantity == "other"


def test_rules_override_key_by_key_and_the_most_specific_wins():
    rules = {
        "INV1_ac_power": ChannelRule(device="east"),
        "inv?_*": ChannelRule(unit="W"),
        "*": ChannelRule(ignore=True),
    }
    channel = resolve(Column("inv1_ac_power"), Knowledge(rules)).channel
    assert (channel.quantity, channel.source_unit, channel.device) == ("ac_power", "W", "east")
    assert resolve(Column("anything else"), Knowledge(rules)) is None
