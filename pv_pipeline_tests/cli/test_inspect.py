from pv_pipeline.storage.landing import scan
from pv_pipeline_tests.support import SITE, near, request, sample, table


def test_its_lines_complete_the_site_and_it_writes_nothing(data):
    content = (
        table(step_min=15, rows=4, ac_power=6000.5, mystery=1, load_w=1).replace(",", ";").replace(".", ",")
    )
    path = data.sites(SITE + "dc_capacity_kw = 8").land("s/roof.csv", content).root / "landing/s/roof.csv"
    shown = data.cli("inspect", path)
    assert list(scan(data.root)) == ["landing/s/roof.csv", "sites.toml"]
    for part in (
        "semicolon",
        'decimal mark ","',
        "2024-03-01 12:00:00 to 2024-03-01 12:45:00",
        "every 15 min",
        "6000.5",
        "mystery",
        "consumption",
        'no figure: the unit of "ac_power" is not known',
    ):
        assert part in shown
    data.sites(SITE + "dc_capacity_kw = 8\n" + shown.partition("or ask for them:")[2])
    assert data.run().daily() == [near(6.0005)]
    assert "2024-03-01        6.00 kWh from ac_power" in data.cli("inspect", path)


def test_other_formats_and_a_file_that_fails(data):
    data.land("a.json", request(sample())).land(
        "a.lp", "weather-data,KXYZ=x temperature_c=3 1700000000"
    ).land("a.csv", "a,b\n1,2\n")
    assert 'devices = ["M-1"]' in data.cli("inspect", data.root / "landing/a.json")
    assert "temperature_c" in data.cli("inspect", data.root / "landing/a.lp")
    data.cli("inspect", data.root / "landing/a.csv", status=1)
    assert "no time column" in data.said
