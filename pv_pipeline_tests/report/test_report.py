from html.parser import HTMLParser

import pytest

from pv_pipeline.base.errors import UsageError
from pv_pipeline.report import build
from pv_pipeline_tests.transform.test_events import KW, PLANT, during, plant


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [
            value
            for name, value in attributes
            if name.endswith(("href", "src")) and not value.startswith(("#", "data:"))
        ]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_and_pages_stay_in_their_folder(data):
    hostile = "<script>alert(1)</script>$x$"
    toml = PLANT + f'name = "{hostile}"\nchannels.inv2_power_kw = {{ device = "{hostile}" }}\n'
    toml += '[sites."../a"]\ntimezone = "UTC"\n[sites.index]\ntimezone = "UTC"\n'
    plant(data, toml, inv2_power_kw=during(KW, 10, 14, 0)).run()
    index, *pages = build.write(data.folder, data.root / "out")
    assert sorted((data.root / "out").iterdir()) == sorted({index, *pages}) and len(pages) == 3
    fleet, site = Page(index), Page(data.root / "out/s.html")
    assert fleet.links[0] == "s.html" and sorted(fleet.links) == sorted(page.name for page in pages)
    assert "script" not in fleet.tags + site.tags and site.text.count(hostile) == 5
    assert site.tags.count("svg") == 6 and site.links == ["index.html"]


def test_a_site_and_a_range(data):
    plant(data, inv2_power_kw=during(KW, 10, 14, 0)).run()
    data.cli("report", "--site", "s", "--from", "2024-03-20", "--to", "2024-03-20")
    text = Page(data.folder.report / "s.html").text
    assert f"{KW.sum() / 12:,.0f} kWh" in text and "produced nothing" not in text
    with pytest.raises(UsageError, match="no site"):
        build.write(data.folder, data.folder.report, "t")
