import os

import pytest
from hypothesis import HealthCheck, settings

from pv_pipeline.demo import install
from pv_pipeline.engine.workers import collect_seldom
from pv_pipeline.storage import warehouse
from pv_pipeline_tests.support import Data

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
collect_seldom()
for name in ("DAGSTER_HOME", "PV_PIPELINE_DATA", "PV_PIPELINE_SCHEDULER"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """A data folder with an odd name gets a link there."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def without_comments(monkeypatch):
    """DuckDB spends a third of a small run on the columns' comments. The demo and the commands have them."""
    monkeypatch.setattr(warehouse, "_comments", lambda *_: "SELECT 1")


@pytest.fixture
def data(tmp_path):
    # Quotes, spaces and glob characters, which a path must survive on its way through SQL and polars.
    return Data(tmp_path / "it's [my] data")


@pytest.fixture
def other(tmp_path):
    return Data(tmp_path / "other")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    data = Data(tmp_path_factory.mktemp("demo"))
    install.add_to(data.folder)
    return data.run()
