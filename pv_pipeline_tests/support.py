"""A data folder to test with, and input to put in it."""

import io
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from datetime import datetime, timedelta
from pathlib import Path

import duckdb
import pytest

from pv_pipeline.base.folder import DataFolder
from pv_pipeline.base.text import sql_string
from pv_pipeline.cli.main import main
from pv_pipeline.engine import loading
from pv_pipeline.engine.scan import SourceScan
from pv_pipeline.engine.session import DateRange, open_session
from pv_pipeline.engine.workers import Workers
from pv_pipeline.ingest import landed
from pv_pipeline.ingest.files import member
from pv_pipeline.models import catalogue

ROOT = Path(__file__).parents[1]
SITE = '[sites.s]\ntimezone = "UTC"\n'
_DUCKDB = duckdb.connect(
    config={"threads": 1}
)  # starting one for each query would take longer than the query


class Data:
    def __init__(self, root):
        self.root = Path(root)
        (self.root / "landing").mkdir(parents=True, exist_ok=True)
        self.folder = DataFolder.at(root)
        self.said = ""

    def write(self, path, content):
        target = self.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def sites(self, toml=SITE):
        return self.write("sites.toml", toml)

    def land(self, path, content):
        return self.write(f"landing/{path}", content)

    def run(self, days=None, scheduler=None, allow_empty=False):
        """The work of `run`, without Dagster's start-up time."""
        scan, workers = SourceScan.take(self.folder), Workers(scheduler, self.root)
        with open_session(scan, workers, print, allow_empty) as session:
            status = session.update(DateRange() if days is None else DateRange.of(days))
            self.redone = {table for table, days in session.state.unreported.items() if days}
            session.finish()
        self.built = {key for keys in session.result.built.values() for key in keys if key.day}
        self.files_read, self.errors, self.removed = (
            session.loaded.read,
            status.errors,
            session.result.removed,
        )
        self.said = "\n".join(session.notes + status.warnings + self.errors)
        self.failures = session.result.failures | {
            name: failure for name, failure in session.publication.failures.items() if failure.traceback
        }
        return self

    @contextmanager
    def _opened(self):
        assert not getattr(self, "failures", None), [one.traceback for one in self.failures.values()]
        _DUCKDB.execute(f"ATTACH {sql_string(self.folder.warehouse.resolve())} AS w (READ_ONLY); USE w")
        try:
            yield _DUCKDB
        finally:
            _DUCKDB.execute("USE memory; DETACH w")

    def rows(self, query):
        with self._opened() as db:
            return db.execute(query).fetchall()

    def row(self, query):
        (row,) = self.rows(query)
        return row

    def value(self, query):
        return self.row(query)[0]

    def daily(self, columns="ac_energy_kwh"):
        rows = self.rows(f"SELECT {columns} FROM marts.site_daily ORDER BY site_id, local_date")
        return rows if "," in columns else [row[0] for row in rows]

    def tables(self, without=()):
        names = [t.name for t in catalogue.public_tables() if t.name not in without]
        with self._opened() as db:
            return {name: db.execute(f"FROM {name} ORDER BY ALL").fetchall() for name in names}

    def command(self, *arguments):
        return [sys.executable, "-m", "pv_pipeline", *map(str, arguments), "--data", str(self.root)]

    def cli(self, *arguments, status=0):
        """Run a command in this process, and give what it printed."""
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            try:
                code = main(self.command(*arguments)[3:])
            except SystemExit as stop:
                code = stop.code
        return self._ended(code, status, out.getvalue(), err.getvalue())

    def spawn(self, *arguments, status=0, **options):
        """Run a command in a process of its own, which takes seconds to start."""
        done = subprocess.run(
            self.command(*arguments), capture_output=True, text=True, timeout=300, **options
        )
        return self._ended(done.returncode, status, done.stdout, done.stderr)

    def _ended(self, code, status, out, err):
        self.said = out + err
        assert "Traceback" not in self.said and code == status, self.said
        return out


def unexplained_nulls(data):
    """The nulls of the daily marts for which no warning of that owner and day names the column."""
    marts = ("site", "inverter", "loss", "balance", "offgrid", "heat_pump")
    cells = " UNION ALL ".join(
        f"""SELECT '{mart}', owner, local_date, name FROM (
            SELECT {"equipment_uuid" if mart == "heat_pump" else "site_id"} AS owner, local_date,
                COLUMNS(lambda c: c NOT IN ('local_date', 'null_reason')) IS NULL FROM marts.{mart}_daily
        ) UNPIVOT (is_null FOR name IN (COLUMNS(* EXCLUDE (owner, local_date)))) WHERE is_null"""
        for mart in marts
    )
    return data.rows(f"""FROM ({cells}) ANTI JOIN quality.warnings
        ON contains(message, ' ' || owner || ' ') AND regexp_matches(message, ' ' || name || '[,.]')
        AND local_date BETWEEN first_date AND last_date""")


def use_blocks_of(size, monkeypatch):
    for module in (member, landed, loading):
        monkeypatch.setattr(module, "BLOCK", size)


def near(*values, rel=1e-6):
    return pytest.approx(values if len(values) > 1 else values[0], rel=rel, abs=1e-9)


def table(start="2024-03-01 12:00", step_min=5, rows=12, time="timestamp", **columns):
    """CSV whose columns are constants, or lists that set the number of rows."""
    rows = max((len(v) for v in columns.values() if isinstance(v, list)), default=rows)
    lines = [",".join([time, *columns])]
    for row in range(rows):
        moment = datetime.fromisoformat(start) + timedelta(minutes=step_min * row)
        cells = (v[row] if isinstance(v, list) else v for v in columns.values())
        lines.append(",".join([str(moment), *("" if cell is None else str(cell) for cell in cells)]))
    return "\n".join(lines) + "\n"


def sample(at="2024-01-10 12:00:00", **changes):
    return {
        "time_local": datetime.fromisoformat(str(at)).strftime("%Y%m%dT%H%M%S.000+0700"),
        "pv": {"volts": ["60.0", "60.0"], "amps": ["5.0", "3.0"]},
        "batt": {"volts": "50.0", "amps": "-2.0"},
        "load": {"volts": [50, 50], "amps": [1, 3]},
    } | changes


def request(*samples, device="M-1", kind="mppt", **more):
    return json.dumps({"datasets": [{kind: {"id": device}, **more, "data": list(samples)}]})


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, 9)
