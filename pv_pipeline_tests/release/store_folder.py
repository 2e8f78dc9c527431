"""Writes format_<N>.tar.xz for the current format version. A released version's file never changes."""

import json
import shutil
import tarfile
import tempfile
from pathlib import Path

import duckdb

from pv_pipeline.base.folder import FORMAT_VERSION
from pv_pipeline.intake import messages
from pv_pipeline.intake.journal import Journal
from pv_pipeline.registry import keys
from pv_pipeline.watch import alerts
from pv_pipeline_tests.support import ROOT, Data, request, sample

QUERIES = (
    "FROM main.analyst_notes",
    "SELECT site_id, round(kwh, 6) FROM custom.best_days WHERE site_id = 'example'",
    "SELECT local_date, round(ac_energy_kwh, 6), round(performance_ratio, 6) "
    "FROM marts.site_daily WHERE site_id = 'example'",
    "SELECT mppt_id, time_event, sender, pv_watts FROM analytics.tel_mppt ORDER BY ALL",
    "SELECT inverter_id, time_event, grid[1].pf, status.code FROM analytics.tel_inverter ORDER BY ALL",
    "SELECT incident_id, ongoing, devices FROM marts.incidents WHERE site_id = 'example' ORDER BY 1",
    "SELECT sender, name, first_seen FROM registry.source",
    "SELECT id, site_id, dc_capacity_kw FROM registry.pv_device",
    "SELECT name, uuid FROM otherm.site",
    "SELECT time, measurement, raw_value FROM otherm.monitoring_data ORDER BY ALL",
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        data = Data(Path(scratch, "data"))
        shutil.copy(ROOT / "data/sites.toml", data.root)
        for part in ("registry", "landing/example"):
            shutil.copytree(ROOT / "data" / part, data.root / part)
        key = keys.add(data.folder, "S1", "A simulated sender")
        Journal(data.folder).append(
            [one.line for one in messages.check(request(sample()).encode(), "mppt", "S1").messages]
        )
        data.write(
            "models/best_days.sql",
            "SELECT site_id, max(ac_energy_kwh) AS kwh FROM marts.site_daily GROUP BY ALL",
        )
        data.write("sites.toml", data.folder.sites_toml.read_text() + '\n[alerts]\nnotify = "$UNSET_URL"\n')
        data.run()
        alerts.after_run(
            data.folder, alerts.Outcome(failure="a simulated failure, which is still to be sent")
        )
        with duckdb.connect(data.folder.warehouse.resolve()) as db:
            db.execute("CREATE TABLE analyst_notes AS SELECT 42 AS answer")
        expected = {"key": key, "queries": {query: data.rows(query) for query in QUERIES}}
        Path(scratch, "expected.json").write_text(json.dumps(expected, default=str))
        with tarfile.open(Path(__file__).with_name(f"format_{FORMAT_VERSION}.tar.xz"), "w:xz") as archive:
            for name in ("data", "expected.json"):
                archive.add(Path(scratch, name), name)
