import dagster as dg
import pytest


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "home").mkdir()
    settings = {
        "telemetry": {"enabled": False},
        "compute_logs": {
            "module": "dagster._core.storage.noop_compute_log_manager",
            "class": "NoOpComputeLogManager",
        },
    }
    with dg.DagsterInstance.local_temp(str(tmp_path / "home"), overrides=settings) as history:
        yield history
