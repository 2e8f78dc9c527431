"""Faults planted in simulated off-grid sites and heat pumps: each figure is right, or null with a reason."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from pv_pipeline.demo.heat_pump import TABLES, UUID
from pv_pipeline_tests import roofs
from pv_pipeline_tests.support import Data, near, request, sample, unexplained_nulls

pytestmark = pytest.mark.xdist_group("device_physics")
SEEDS, VOLTS = range(4), 50.0
MIDNIGHT = 1_705_294_800  # 2024-01-15 in New York
ENERGIES = "pv_kwh, load_kwh, battery_charge_kwh, battery_discharge_kwh"


class Mast:
    """A simulated controller's day in 5-minute samples, in amps."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.pv = roofs.sun(5, 1, peak=40) * self.random.uniform(0.7, 1, 288)
        self.load = self.random.uniform(4, 12, 288)
        self.load[self.random.integers(288)] = 400  # a real surge, which the battery bears out
        self.net, self.volts = self.pv - self.load, np.full(288, VOLTS)

    def truth(self):
        return [roofs.kwh(amps * VOLTS / 1000, 5)[0] for amps in (self.pv, self.load, self.net, -self.net)]

    def glitch(self, values, value):
        return np.where((np.arange(288) == self.random.integers(288)) & (self.load < 400), value, values)

    def sent(self, device, **changed):
        own = {"pv": self.pv, "load": self.load, "net": self.net, "volts": self.volts} | changed
        samples = (
            sample(
                datetime(2024, 1, 10) + timedelta(minutes=5 * n),
                pv={"volts": [VOLTS], "amps": [own["pv"][n]]},
                load={"volts": [VOLTS], "amps": [own["load"][n]]},
                batt={"volts": own["volts"][n], "amps": own["net"][n]},
            )
            for n in range(288)
        )
        return request(*samples, device=device)


MASTS = {
    "sound": lambda m, name: [m.sent(name)],
    "reversed": lambda m, name: [m.sent(name, net=-m.net)],
    "unsigned": lambda m, name: [m.sent(name, net=m.net % 655.36)],
    "twice": lambda m, name: [m.sent(name, load=0 * m.load), m.sent(name + "b", pv=0 * m.pv)],
    "spike": lambda m, name: [m.sent(name, load=m.glitch(m.load, 655.35))],
    "volts": lambda m, name: [m.sent(name, volts=m.glitch(m.volts, 6553.5))],
}
PUMPS = {
    "sound": lambda random, ewt, lwt: (ewt, lwt),
    "error_85": lambda random, ewt, lwt: (np.where(random.random(len(ewt)) < 0.01, 85, ewt), lwt),
    "error_127": lambda random, ewt, lwt: (ewt, np.where(random.random(len(ewt)) < 0.05, -127, lwt)),
    "unsigned": lambda random, ewt, lwt: (ewt % 655.36, lwt % 655.36),
    "broken_for_hours": lambda random, ewt, lwt: (np.where(np.arange(288) // 48 == 2, 85, ewt), lwt),
    "offset": lambda random, ewt, lwt: (ewt + 20, lwt),
}


def pump_day(number, plant):
    random = np.random.default_rng(number)
    ewt = random.uniform(0, 2) + np.sin(np.arange(288) / 20)
    start = MIDNIGHT + 86_400 * number
    return "".join(
        f"monitoring-data,equipment-uuid={UUID} compressor_w=2060,ewt={a:.2f},lwt={b:.2f} {start + 300 * n}\n"
        for n, (a, b) in enumerate(zip(*plant(random, ewt, ewt - 3), strict=True))
    )


@pytest.fixture(scope="module")
def devices(tmp_path_factory):
    data, toml = Data(tmp_path_factory.mktemp("devices")), ""
    for name, plant in MASTS.items():
        for seed in SEEDS:
            site = f"{name}_{seed}"
            toml += f'[sites.{site}]\ntimezone = "Asia/Jakarta"\ndevices = ["{site}*"]\n'
            data.land(f"{site}.jsonl", "\n".join(plant(Mast(seed), site)))
    for name, rows in TABLES.items():
        data.write(f"registry/otherm/{name}.csv", rows)
    plants = [plant for plant in PUMPS.values() for _ in SEEDS]
    return data.land("a.lp", "".join(map(pump_day, range(len(plants)), plants))).sites(toml).run()


@pytest.mark.parametrize("kind", MASTS)
def test_a_controllers_fault_gives_the_truth_or_a_reason(devices, kind):
    for seed in SEEDS:
        site = f"{kind}_{seed}"
        (found,) = roofs.daily(devices, site, ENERGIES, "offgrid_daily")
        assert (f"site {site}: " in devices.said) == (kind != "sound")
        for kwh, right in zip(found, Mast(seed).truth(), strict=True):
            assert kwh == near(right, rel=0.02) or (kwh is None and kind == "unsigned"), site


def test_a_probes_fault_gives_the_truth_or_a_reason(devices):
    days = [
        row[0] for row in devices.rows("SELECT heating_kwh FROM marts.heat_pump_daily ORDER BY local_date")
    ]
    right = 24 * (900 * 9 * 3 / 3412.14 + 2)
    assert days == [
        None if kind in ("offset", "broken_for_hours") else near(right, rel=0.02)
        for kind in PUMPS
        for _ in SEEDS
    ]
    warned = devices.value("SELECT min(first_date) FROM quality.warnings WHERE message LIKE '%, heat pump%'")
    assert str(warned) == "2024-01-19"


def test_every_null_has_a_warning_for_its_day(devices):
    assert unexplained_nulls(devices) == []


def test_a_fault_that_returns_after_weeks_has_a_row_for_each_period(data):
    for start in ("2024-04-13", "2024-04-20", "2024-06-01"):
        roofs.fleet(data, {"s": {f"{start}.csv": roofs.csv({"PV power (kW)": -roofs.sun()}, start=start)}})
    query = "SELECT first_date::TEXT, last_date::TEXT FROM quality.warnings WHERE message LIKE '%negative%'"
    assert data.run().rows(query) == [("2024-04-13", "2024-04-21"), ("2024-06-01", "2024-06-02")]
    assert "(2024-04-13 to 2024-04-21, 2024-06-01 to 2024-06-02)" in data.said.replace(" and 2024", ", 2024")
