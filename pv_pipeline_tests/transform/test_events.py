from datetime import datetime

import numpy as np
import pytest

from pv_pipeline.demo.install import pvanalytics_data
from pv_pipeline_tests.support import SITE, near, table

PLANT = SITE + "latitude = 0\nlongitude = 0\ndc_capacity_kw = 300\n"
SUN = np.tile(np.maximum(np.sin(np.pi * (np.arange(288) - 73) / 144), 0), 3)
KW = 80 * SUN


def during(series, first_hour, last_hour, value):
    return np.where(
        (np.arange(len(SUN)) >= 12 * first_hour) & (np.arange(len(SUN)) < 12 * last_hour), value, series
    )


def plant(data, toml=PLANT, **changed):
    columns = {"inv1_power_kw": KW, "inv2_power_kw": KW, "inv3_power_kw": KW, "poa": 1000 * SUN} | changed
    lists = {
        name: [None if np.isnan(v) else v for v in values.round(3).tolist()]
        for name, values in columns.items()
        if values is not None
    }
    return data.sites(toml).land("s/a.csv", table("2024-03-19", **lists))


def events(data):
    return data.rows("SELECT kind, device_id FROM marts.events ORDER BY ALL")


def test_a_healthy_plant_has_no_event(data):
    assert not events(plant(data, meter_power_kw=2.94 * KW).run())
    assert data.daily("availability") == [1, 1, 1]


def test_an_outage_over_days_is_one_row_however_the_days_are_run(data, other):
    for one in (data, other):
        plant(one, inv2_power_kw=during(KW, 14, 58, 0))
    for day in ("2024-03-21", "2024-03-19", "2024-03-20"):
        other.run(days=[day])
    assert data.run().tables() == other.tables()
    lost = (KW - during(KW, 14, 58, 0)).sum() / 12
    assert data.row("SELECT start_time, end_time, lost_kwh FROM marts.events") == (
        datetime(2024, 3, 19, 14),
        datetime(2024, 3, 21, 10),
        near(lost, rel=0.01),
    )


def test_two_outages_with_a_recovery_between_are_two_rows(data):
    assert (
        events(plant(data, inv2_power_kw=during(during(KW, 10, 12, 0), 34, 36, 0)).run())
        == [("outage", "inv2")] * 2
    )


@pytest.mark.parametrize(
    ("meter", "kind"),
    [
        (2.94 * KW, "no_communication"),
        (0.98 * (2 * KW + during(KW, 10, 14, 0)), "outage"),
        (None, "no_communication"),
    ],
)
def test_the_meter_tells_an_outage_from_silence(data, meter, kind):
    plant(data, inv2_power_kw=during(KW, 10, 14, np.nan), meter_power_kw=meter).run()
    assert events(data) == [(kind, "inv2")]
    assert (data.value("SELECT min(availability) FROM marts.inverter_daily") < 1) == (kind == "outage")
    assert (
        data.value("SELECT max(other_kwh / nominal_kwh) FROM marts.loss_daily") < 0.23
    )  # silence is no loss


def test_with_no_healthy_peer_an_outage_is_priced_by_the_recent_ratio(data):
    off = during(KW, 48, 72, 0)
    plant(data, inv1_power_kw=off, inv2_power_kw=off, inv3_power_kw=off).run()
    assert data.value("SELECT sum(outage_kwh) FROM marts.loss_daily") == near(KW.sum() / 12, rel=0.01)


def test_a_smaller_inverter_is_no_fault_once_its_size_is_given(data):
    assert events(plant(data, inv3_power_kw=KW / 2).run()) == [("underperformance", "inv3")]
    sizes = PLANT.replace("300", "250") + "inverters.inv3 = { dc_capacity_kw = 50 }"
    assert not events(data.sites(sizes).run())
    assert data.value("SELECT min(peer_ratio) FROM marts.inverter_daily") == near(1, rel=1e-3)


def test_clipping_is_priced(data):
    plant(data, inv1_power_kw=np.minimum(KW, 65)).run()
    assert data.value("SELECT sum(clipping_kwh) FROM marts.loss_daily") == near(
        np.maximum(KW - 65, 0).sum() / 12, rel=0.02
    )
    assert not events(data)


def test_a_real_clock_shift_and_the_setting_that_mends_it(data):
    site = '[sites.s]\ntimezone = "America/Denver"\nlatitude = 39.74\nlongitude = -105.17\n'
    data.sites(site).land("s/a.csv", (pvanalytics_data() / "nrel_RSF_II.csv").read_bytes()).run()
    assert 'clock = "Etc/GMT+5"' in data.value("SELECT detail FROM marts.events WHERE kind = 'clock_shift'")
    assert "clock_shift" not in dict(events(data.sites(site + 'clock = "Etc/GMT+5"').run()))
