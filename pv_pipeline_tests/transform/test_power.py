import pytest

from pv_pipeline_tests.support import SITE, near, table

HALF = [10] * 6 + [None] * 6
PHASES = {f"meter_power_phase_{n}_kw": 3 for n in (1, 2, 3)}


@pytest.mark.parametrize(
    ("columns", "setting", "kwh", "warning"),
    [
        ({"meter_power_kw": 9, "inv1_power_kw": 5, "inv2_power_kw": 5}, "", 9, ""),
        ({"meter_power_kw": HALF, "inv1_power_kw": 6, "inv2_power_kw": 6}, "", 11, ""),
        ({"meter_power_kw": None, "inv1_power_kw": 5}, "", 5, ""),
        (
            {"inv1_power_kw": 5, "inv2_power_kw": 5, "inverter_total_power_kw": 10, "ac_power_kw": 10},
            "",
            10,
            "",
        ),
        (PHASES, "", 9, ""),
        (PHASES | {"meter_power_kw": 8}, "", 8, ""),
        (PHASES | {"meter_power_phase_3_kw": None}, "", None, ""),
        ({"inv1_power_kw": 12, "inv1_total_energy_kwh": list(range(12))}, "", 12, ""),
        ({"meter1_power_kw": HALF, "meter2_power_kw": HALF[::-1]}, "", 10, ""),
        ({"meter1_power_kw": 4, "meter2_power_kw": 5}, "", None, "as `ac_power`"),
        ({"meter1_power_kw": 4, "meter2_power_kw": 5}, 'ac_power = ["meter?_*"]', 9, ""),
        ({"east_power_kw": 4, "west_power_kw": 5}, "", None, "as `ac_power`"),
        ({"pcc_a_kw": 4, "pcc_b_kw": 5}, 'ac_power = ["pcc_*_kw"]', 9, ""),
        ({"inv1_power_kw": 5, "inv2_power": 5000}, "", None, "not known for inv2_power"),
        ({"meter_power": 9000, "inv1_power_kw": 5}, "", None, "not known for meter_power"),
        ({"meter_power_kw": 9, "inv1_power": 5000}, "", 9, "not known for inv1_power"),
    ],
)
def test_what_makes_the_sites_power(data, columns, setting, kwh, warning):
    data.sites(SITE + setting).land("s/a.csv", table(**columns)).run()
    assert data.daily() == [kwh and near(kwh)]
    assert warning in data.said and bool(warning) == bool(data.said)


def test_completeness_counts_the_inverters_that_reported(data):
    data.sites().land(
        "s/a.csv", table("2024-03-01", 60, inv1_power_kw=1, inv2_power_kw=[1] * 12 + [None] * 12)
    ).run()
    assert data.daily("completeness") == [near(0.75)]


@pytest.mark.parametrize(
    ("columns", "kwh"),
    [
        ({"inv1_dc_power_kw": 3, "inv2_dc_voltage": 500, "inv2_dc_current": 4}, 5),
        (
            {
                "inv1_mppt1_voltage": 500,
                "inv1_mppt1_current": 4,
                "inv1_mppt2_voltage": 250,
                "inv1_mppt2_current": 4,
            },
            3,
        ),
        ({"inv1_dc_power_kw": 3, "inv1_pv1_power_kw": 1, "inv1_pv2_power_kw": 2}, 3),
        ({"dc_power_w": 2000}, 2),
    ],
)
def test_dc_power(data, columns, kwh):
    assert data.sites().land("s/a.csv", table(**columns)).run().daily("dc_energy_kwh") == [near(kwh)]
