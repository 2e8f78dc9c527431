import os
import pty
import re

import numpy as np
import pytest

from pv_pipeline_tests import roofs
from pv_pipeline_tests.roofs import csv, daily, kwh
from pv_pipeline_tests.support import Data, near

pytestmark = pytest.mark.xdist_group("init")
PV = roofs.sun()
EAST, WEST = roofs.sun(noon=10.5, peak=2.5), roofs.sun(noon=13.5, peak=2.5)
IN_UTC = csv({"AC power (kW)": PV}, start="2024-04-13 07:00")
SETTLED = {
    "utc": IN_UTC,
    "one_file_in_utc": {"a.csv": IN_UTC, "b.csv": csv({"POA": PV * 200})},
    "watts": csv({"AC power (kW)": PV * 1000}),
    "negative": csv({"PV power (W)": -PV * 1000}),
    "no_unit": csv({"ac_power": PV * 1000}),
    "many_without": csv({f"inv{n}_ac_power": PV * 250 for n in range(4)}),
    "counter": csv({"Energy (kWh)": 700 + np.cumsum(PV) / 4}),
    "not_a_counter": csv({"Total yield (Wh)": PV * 250}),
    "nameless": csv({"K7": PV * 1000, "K8": 0 * PV + 230}),
    "nameless_counter": csv({"house_pv": np.cumsum(PV) / 4}),
    "headless": csv({"x": PV * 1000}).partition("\n")[2],
    "sub_meter": csv({"Meter 1 (kW)": PV * 0.6, "Meter 2 (kW)": PV}),
    "dotted": re.sub(r"2024-04-1(\d)", r"0\1.04.2024", csv({"Power (kW)": PV[:96]})),
    "many_parts": csv({f"{name}_roof": PV * 200 for name in ("gym", "hall", "lab", "shed", "barn")}),
    "half_set": {"a.csv": csv({"Pac": PV * 1000}), "toml": 'channels.Pac = { device = "roof" }  # mine'},
}
OPEN = {
    "kw_or_kwh": csv({"K7": roofs.sun(30, peak=2.5)}, 30),
    "or_irradiance": csv({"K7": PV * 200}),
    "or_current": csv({"K7": PV * 1000, "K8": PV * 1.4}),
    "twins": csv({"PV a (kW)": PV / 2, "PV b (kW)": PV / 2.05}),
    "parts": csv({"Ch1": PV * 600, "Ch2": PV * 400}),
    "dull": csv({"Production": PV * 130}),
    "load": csv({"K7": roofs.load()}),
}
OTHERS = {
    "pair": csv({"East (W)": EAST * 1000, "West (W)": WEST * 1000}),
    "two_units": {
        "old.csv": csv({"Power (kW)": PV * 1000}),
        "new.csv": csv({"Power (kW)": PV}, start="2024-05-13"),
    },
    "standby": csv({"AC power (W)": 0 * PV + 4}),
    "months": "Date,Yield (kWh)\n" + "".join(f"01/0{n}/2024,{400 + n % 2 * 90}\n" for n in range(1, 6)),
}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    data = Data(tmp_path_factory.mktemp("init"))
    roofs.fleet(
        data, SETTLED | OPEN | OTHERS, 'timezone = "America/Los_Angeles"\ndc_capacity_kw = 6  # mine\n'
    )
    data.before, data.shown = data.folder.sites_toml.read_text(), data.cli("init")
    data.after = data.folder.sites_toml.read_text()
    return data.run()


@pytest.mark.parametrize("site", SETTLED)
def test_its_lines_give_the_right_energy(fleet, site):
    assert daily(fleet, site) == near(kwh(PV)[: 1 if site == "dotted" else 2])
    assert f"{kwh(PV)[0]:.2f} kWh" in fleet.shown.partition(f"Site {site}\n")[2].partition("\n\n")[0]


@pytest.mark.parametrize("site", OPEN)
def test_what_the_data_cannot_settle_gives_no_figure(fleet, site):
    section = fleet.after.partition(f"[sites.{site}]")[2].partition("\n[")[0]
    assert daily(fleet, site) == [None, None]
    assert bool(re.search(r'(?m)^# .*"\?"', section)) == (site != "load")


def test_parts_months_and_a_dead_plant(fleet):
    assert daily(fleet, "pair") == near(kwh(EAST + WEST))
    assert daily(fleet, "two_units")[2:] == near(kwh(PV)) and "differs between files" in fleet.after
    assert daily(fleet, "standby") == near([0.096] * 2)
    assert fleet.row("SELECT count(*), max(days) FROM marts.site_monthly WHERE site_id = 'months'") == (5, 0)


def test_it_keeps_the_users_lines_gives_its_evidence_and_then_rests(fleet):
    added = iter(fleet.after.splitlines())
    assert all(line in added for line in fleet.before.splitlines() if "Pac" not in line and line)
    assert re.search(r'Pac = \{ device = "roof",? +unit = "W" ?\}  # mine', fleet.after)
    assert re.search(r'clock = "UTC"  # .*6 hours from noon', fleet.after)
    assert "unchanged" in fleet.cli("init") and fleet.folder.sites_toml.read_text() == fleet.after


def test_without_a_zone_its_lines_are_comments_until_one_is_given(data):
    data.land("export.csv", csv({"Power (kW)": PV}))
    assert "--timezone" in data.cli("init")
    first = data.folder.sites_toml.read_text()
    assert all(line.startswith("#") for line in first.splitlines())
    assert "unchanged" in data.cli("init")
    data.cli("init", "--timezone", "Mars/Olympus", status=2)
    data.cli("init", "--timezone", "Europe/Rome")
    assert data.run().daily() == near(kwh(PV))


def test_on_a_terminal_it_asks(data, monkeypatch):
    data.land("roof/a.csv", OPEN["kw_or_kwh"])
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"Rome\nEurope/Rome\nlots\n6 kWp\nkwh\n")
    with open(keyboard), open(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        shown = data.cli("init")
    assert "is not a time zone" in shown and "Give a number of kW" in shown
    assert data.run().daily("specific_yield") == near([one / 3 for one in kwh(roofs.sun(30, peak=2.5), 30)])
