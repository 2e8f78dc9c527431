"""After any mishap the warehouse opens, and the next run gives the tables of a clean one."""

import os
import resource
import subprocess
import sys

import dagster as dg
import pytest

from pv_pipeline.ingest import containers, landed
from pv_pipeline_tests.support import ROOT, SITE, near, request, running, sample, table, wait_for

KILLED = """
import importlib, os, sys
from pv_pipeline_tests.support import Data
module, name, call = importlib.import_module("pv_pipeline." + sys.argv[2]), sys.argv[3], int(sys.argv[4])
original, calls = getattr(module, name), []
def fatal(*arguments, **options):
    calls.append(original(*arguments, **options))
    return os.kill(os.getpid(), 9) if len(calls) == call else calls[-1]
setattr(module, name, fatal)
Data(sys.argv[1]).run()
"""


def first(data):
    return data.sites(SITE + 'devices = ["M-*"]').land("s/a.csv", table("2024-03-01", 60, 48, ac_power_kw=1))


def second(data):
    data.land("s/b.csv", table("2024-03-02", 60, 48, ac_power_kw=2) + "bad,row\n").land(
        "a.json", request(sample())
    )
    os.utime(data.root / "landing/a.json", (1e9, 1e9))
    return data


@pytest.fixture
def clean(other):
    return second(first(other)).run().tables()


def assert_tidy(data):
    assert not list(data.root.rglob("*.tmp")) and len(list(data.folder.generations.iterdir())) == 2


@pytest.mark.parametrize(
    ("module", "name", "call"),
    [
        ("base.digests", "of_file", 1),  # a staged file is written, and not yet renamed
        ("storage.state", "save", 1),
        ("engine.steps", "run", 2),
        ("engine.steps", "run", 6),
        ("storage.warehouse", "_insert", 2),
        ("storage.generations", "_retire_log", 1),  # the last moment before the switch
        ("storage.generations", "_switch", 1),
    ],
)
def test_killed_at_each_stage(data, clean, module, name, call):
    before = first(data).run().tables()
    done = subprocess.run(
        [sys.executable, "-c", KILLED, second(data).root, module, name, str(call)], cwd=ROOT
    )
    assert done.returncode == -9
    assert data.tables() == (clean if name == "_switch" else before)
    assert data.run().tables() == clean
    assert_tidy(data)


@pytest.mark.parametrize("room", [1_000, 400_000])
def test_a_disk_that_takes_no_more(data, clean, room):
    before = first(data).run().tables()
    second(data).cli(
        "run", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert "error:" in data.said and data.tables() == before
    assert data.run().tables() == clean
    assert_tidy(data)


@pytest.mark.parametrize("pattern", ["staged_archive/*", "analytics.*/*", "marts.*/*", "index", "*/*"])
@pytest.mark.parametrize("harm", ["flip", "delete"])
def test_damaged_lake_files_are_remade(data, clean, pattern, harm):
    first(data).run()
    for path in data.folder.lake.glob(pattern):
        content = bytearray(path.read_bytes())
        content[-20] ^= 0x40
        path.write_bytes(content) if harm == "flip" else path.unlink()
    data.folder.warehouse.unlink()  # so that every file is needed
    assert second(data).run().tables() == clean


def test_a_damaged_warehouse_is_remade(data, clean):
    first(data).run().folder.warehouse.write_bytes(b"not a database")
    assert second(data).run().tables() == clean


@pytest.mark.parametrize("changes", [1, 1000])
def test_a_file_that_changes_while_it_is_read(data, monkeypatch, changes):
    monkeypatch.setattr(containers, "BLOCK", 500)
    first(data).run().land("s/a.csv", table("2024-03-01", 60, 48, ac_power_kw=2))
    read_range, done = landed.read_range, []

    def racing(*arguments):
        result = read_range(*arguments)
        if len(done) < changes:
            done.append(data.land("s/a.csv", table("2024-03-01", 60, 48, ac_power_kw=3)))
        return result

    monkeypatch.setattr(landed, "read_range", racing)
    assert data.run().daily() == near([72, 72] if changes == 1 else [24, 24])
    assert ("kept changing" in data.said) == (changes > 1)


def test_two_runs_at_once_take_turns(data, clean):
    command = second(first(data)).command("run")
    with running(command, stdout=subprocess.PIPE) as one, running(command, stdout=subprocess.PIPE) as two:
        said = one.communicate()[0] + two.communicate()[0]
    assert (one.returncode, two.returncode) == (0, 0) and said.count("Published") == 1 and "waiting" in said
    assert data.tables() == clean


def test_a_killed_run_is_closed_in_the_history(data, clean):
    with running(second(first(data)).command("run"), stdout=subprocess.PIPE) as run:
        next(line for line in run.stdout if line.startswith("Publishing"))
        wait_for(data.folder.generations.exists)
    data.cli("run", "--force")
    with dg.DagsterInstance.from_config(str(data.root / "dagster")) as history:
        assert {run.status.value for run in history.get_runs()} == {"SUCCESS", "FAILURE"}
    assert data.tables() == clean
