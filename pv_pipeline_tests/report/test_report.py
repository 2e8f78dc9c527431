import json
from html.parser import HTMLParser

import pytest

from pv_pipeline.base.errors import UsageError
from pv_pipeline.report import build
from pv_pipeline_tests import roofs
from pv_pipeline_tests.support import near, request, sample, table
from pv_pipeline_tests.transform.test_events import KW, PLANT, during, plant
from pv_pipeline_tests.watch.receiver import day, land_day, settings


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links, self.text, self.charts, self.scripts, self._title = [], "", {}, 0, None
        self.feed(path.read_text())
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.links += [given[name] for name in ("href", "src") if given.get(name, "data:,") != "data:,"]
        self.scripts += tag == "script" and not given
        self._title = given.get("aria-label", self._title)

    def handle_data(self, data):
        if self.cdata_elem == "script":
            self.charts[self._title] = {one.get("name"): one for one in json.loads(data)["data"]}
        elif not self.cdata_elem:
            self.text += f" {data}"

    def waterfall(self):
        (trace,) = self.charts["Where the energy went"].values()
        return dict(zip(trace["x"], trace["y"], strict=True))


def pages(data):
    return {path.stem: Page(path) for path in build.write(data.folder, data.folder.report)}


def test_names_stay_text_and_pages_stay_in_their_folder(data):
    hostile = "</script><script>alert(1)</script>"
    toml = PLANT + f'name = "{hostile}"\nchannels.inv2_power_kw = {{ device = "{hostile}" }}\n'
    toml += '[sites."../a"]\ntimezone = "UTC"\n[sites.index]\ntimezone = "UTC"\n'
    plant(data, toml, inv2_power_kw=during(KW, 10, 14, 0)).run()
    index, *written = build.write(data.folder, out := data.root / "out")
    fleet, site = Page(index), Page(out / "s.html")
    assert site.links == ["index.html", "plotly.min.js", "report.js"] and len(written) == 3
    assert {*out.iterdir()} == {*written, *(out / name for name in site.links)}
    assert set(fleet.links) == {page.name for page in written}
    assert not fleet.scripts + site.scripts and hostile in fleet.text and hostile in site.text


def test_a_site_and_a_range(data):
    plant(data, inv2_power_kw=during(KW, 10, 14, 0)).run()
    data.cli("report", "--site", "s", "--from", "2024-03-20", "--to", "2024-03-20")
    text = Page(data.folder.report / "s.html").text
    assert f"{KW.sum() / 12:,.0f} kWh" in text and "produced nothing" not in text
    assert "20 March 2024" in Page(data.folder.report / "index.html").text
    with pytest.raises(UsageError, match="no site"):
        build.write(data.folder, data.folder.report, "t")


def test_ongoing_incidents_come_first_by_what_they_cost(data):
    site = settings().partition("[sites.t]")[2]
    data.sites(settings() + f"[sites.u]{site.replace('0.1', '0.9')}[sites.a]{site}[sites.b]{site}")
    dead = {"s": range(6, 15), "t": range(9, 24), "u": range(14, 24), "a": (), "b": ()}
    for name, hours in dead.items():
        land_day(data, 1, hours, name)
    fleet = pages(data.land("b/bad.parquet", "PAR1 cut").run())["index"]
    assert [link[0] for link in fleet.links] == [*"utbs", *"utbsa"]
    assert "3 of 5 sites need someone" in fleet.text and f"Made {day(0)}" in fleet.text


def test_old_archives_come_last_and_sites_with_only_dc_or_months_have_their_energy(data):
    months = "Month,Production (kWh)\n2024-01,300\n2024-02,200\n2024-03,450\n"
    data.land("m/a.csv", months).land("d/a.csv", roofs.csv({"dc_power_kw": roofs.sun()}))
    land_day(land_day(data.sites(settings()), 1, range(15, 24), "t"), 400, range(24), "s")
    found = pages(data.run())
    assert found["index"].links[:2] == ["t.html", "s.html"] and "1 of 4 sites needs" in found["index"].text
    assert "AC energy 950 kWh" in found["m"].text
    assert found["d"].charts["DC energy"]["Measured"]["y"] == near(*roofs.kwh(roofs.sun()))
    assert "ongoing outage" in Page(build.write(data.folder, data.root / "out", first=day(0))[0]).text


def test_a_night_that_has_only_begun_is_not_the_latest_day(data):
    land_day(data.sites(settings(more="silent_hours = 99")), 2).land(
        "s/night.csv", table(day(1), 60, 3, inv1_power_kw=0, inv2_power_kw=0)
    )
    assert f"{day(2)} 612.9" in pages(data.run())["index"].text
    assert f"data until {day(1)} 02:05; 612.9 kWh on {day(2)}" in data.cli("status")


def test_its_figures_are_the_marts(demo):
    found = pages(demo)
    for site in ("sim_plant", "nrel_serf_west"):
        page, own = found[site], f"WHERE site_id = '{site}'"
        days = demo.rows(
            f"SELECT ac_energy_kwh, expected_kwh FROM marts.site_daily {own} ORDER BY local_date"
        )
        assert (
            list(zip(*(one["y"] for one in page.charts["Measured against expected"].values()), strict=True))
            == days
        )
        kwh, ratio, completeness = demo.row(
            f"SELECT ac_energy_kwh, performance_ratio, completeness FROM marts.site_monthly {own}"
        )
        assert f"ratio {ratio:.3f}" in page.text and f"Completeness {completeness:.1%}" in page.text
        steps = page.waterfall()
        assert sum(steps.values()) == near(kwh)
        for kind, lost in demo.rows(
            f"SELECT kind, sum(lost_kwh) AS k FROM marts.events {own} GROUP BY 1 HAVING k > 0"
        ):
            assert steps[kind.title()] == near(-lost) and f"{kind.title()} {lost:,.1f}" in page.text
    assert (
        "Off-grid balance" in found["sim_mast"].charts and "Household balance" not in found["sim_mast"].charts
    )
    assert "COP, with its uncertainty" in found["sim_house"].charts


def test_a_roof_with_no_sensor_a_household_and_a_controller_that_sent_for_six_hours(data):
    kw, load = roofs.sun(days=6), roofs.load(days=6)
    kw[3 * 96 : 4 * 96] = 0
    house = roofs.csv({"Production (kW)": kw, "Consumption (kW)": load})
    data.land(
        "m.json", request(*(sample(f"2024-01-10 {6 + n // 12:02}:{5 * (n % 12):02}") for n in range(72)))
    )
    where = "latitude = 42\nlongitude = 29"
    roofs.fleet(data, {"house": {"a.csv": house, "toml": where}, "mast": {"toml": 'devices = ["M-1"]'}})
    found = pages(data.run())
    steps, lost = found["house"].waterfall(), data.value("SELECT sum(lost_kwh) FROM marts.events")
    assert steps["Outage"] == near(-lost) and sum(steps.values()) == near(kw.sum() / 4)
    assert found["house"].charts["Household balance"]["Load"]["y"] == near(*(-one for one in roofs.kwh(load)))
    share = data.value("SELECT avg(completeness) FROM marts.offgrid_daily")
    assert f"Completeness {share:.1%} Power by" in found["mast"].text
