import pytest

from pv_pipeline.base.errors import UsageError
from pv_pipeline_tests.support import SITE, near, table


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (SITE + "dc_capacity = 5", r'sites.s.dc_capacity: unknown key. Did you mean "dc_capacity_kw"'),
        (SITE + 'channels.a = { units = "W" }', r'channels.a.units: unknown key. Did you mean "unit"'),
        (SITE + '[[sites.s.sources]]\nfiles = ["a"]\nclok = "UTC"', 'Did you mean "clock"'),
        ('[site.s]\ntimezone = "UTC"', 'Did you mean "sites"'),
        ("[sites.s]\nname = 'x'", "sites.s.timezone is required"),
        ('[sites.s]\ntimezone = "America/Denvr"', 'Did you mean "America/Denver"'),
        (SITE + 'dc_capacity_kw = "5 kW"', "without quotes or a unit"),
        (SITE + "dc_capacity_kw = -5", "greater than 0"),
        (SITE + "temperature_coefficient_pct = -0.004", "near -0.4"),
        (SITE + 'channels.a = { quantity = "poa", unit = "kW" }', "not a unit of poa. Use W/m2"),
        (SITE + "latitude = 1,5", "line 3"),
    ],
)
def test_a_mistake_is_explained_and_nothing_is_written(data, toml, message):
    with pytest.raises(UsageError, match=message):
        data.sites(toml).run()
    assert sorted(path.name for path in data.root.iterdir()) == ["landing", "sites.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings(data, encoding):
    data.sites((SITE + 'name = "Süd"\n').replace("\n", "\r\n").encode(encoding)).run()
    assert data.value("SELECT name FROM registry.site") == "Süd"


def test_which_site_claims_a_file(data):
    data.sites(SITE + '[sites.s_2]\ntimezone = "UTC"\n[sites.g]\ntimezone = "UTC"\nfiles = ["odd*.csv"]')
    for path in ("s/a.csv", "s_2_a.csv", "deep/s_a.csv", "s/odd1.csv", "new/a.csv", "loose.csv"):
        data.land(path, table(ac_power_kw=1))
    assert dict(data.run().rows("SELECT path, site_id FROM quality.files")) == {
        "s/a.csv": "s",
        "s_2_a.csv": "s_2",
        "deep/s_a.csv": "s",
        "s/odd1.csv": "g",
        "new/a.csv": "new",
        "loose.csv": None,
    }
    assert "site new is not in sites.toml" in data.said and "loose.csv: no site claims it" in data.said


def test_a_source_has_its_own_clock(data):
    site = '[sites.s]\ntimezone = "Etc/GMT+7"\ndc_capacity_kw = 10\n'
    data.sites(site + '[[sites.s.sources]]\nfiles = ["weather/*"]\nclock = "UTC"')
    data.land("s/a.csv", table("2024-03-01 12:00", ac_power_kw=8))
    data.land("s/weather/a.csv", table("2024-03-01 19:00", poa=1000))
    assert data.run().daily("performance_ratio") == [near(0.8)]
