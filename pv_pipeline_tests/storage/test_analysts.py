"""An analyst's connection, in a process of its own, while runs publish."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

from pv_pipeline.models import catalogue
from pv_pipeline_tests.support import running, table

SESSION = """
import duckdb, sys
with duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True") as db:
    for line in sys.stdin:
        print(db.execute(line).fetchall(), flush=True)
"""
DAYS = "SELECT count(*) FROM marts.site_daily"


@contextmanager
def analyst(data, read_only):
    with running(
        [sys.executable, "-c", SESSION, data.folder.warehouse, str(read_only)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as session:

        def ask(query):
            print(query, file=session.stdin, flush=True)
            return session.stdout.readline().strip()

        ask("SELECT 1")
        yield ask
        session.stdin.close()
        assert session.wait() == 0


def add_day(data, day):
    return data.sites().land(f"s/{day}.csv", table(f"2024-03-{day:02}", ac_power_kw=1)).run()


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_connection_neither_blocks_nor_breaks(data, read_only):
    with analyst(add_day(data, 1), read_only) as ask:
        for day in (2, 3, 4):
            assert add_day(data, day).value(DAYS) == day and ask(DAYS) == "[(1,)]" and not data.said
    assert add_day(data, 5).value(DAYS) == 5 and len(list(data.folder.generations.iterdir())) == 2


def test_what_an_analyst_saved_is_carried_over_for_good(data):
    with analyst(add_day(data, 1), False) as ask:
        ask(
            "CREATE TABLE mine AS SELECT 42; CREATE VIEW marts.v AS FROM mine; CREATE MACRO twice(x) AS 2 * x"
        )
        ask("UPDATE marts.site_daily SET ac_energy_kwh = 0")
        assert "42" in data.cli("sql", "FROM mine")
        add_day(data, 2)
    for day in (3, 4, 5):
        assert add_day(data, day).value("SELECT twice(COLUMNS(*)) FROM marts.v") == 84 and not data.said
    assert data.daily() == [1] * 5 and len(list(data.folder.generations.iterdir())) == 2


def test_a_table_saved_in_a_replaced_generation_is_kept_and_named(data):
    with analyst(add_day(data, 1), False) as ask:
        add_day(data, 2)
        ask("CREATE TABLE late AS SELECT 7")
    for day in (3, 4):
        kept = add_day(data, day).said.partition(" is kept")[0]
    with duckdb.connect(data.root / kept, read_only=True) as db:
        assert db.execute("FROM late").fetchall() == [(7,)]


@pytest.mark.parametrize("runs_after_saving", [0, 2])
def test_a_lost_link_costs_the_analysts_nothing(data, runs_after_saving):
    add_day(data, 1)
    with analyst(add_day(data, 2), False) as ask:
        ask("CREATE TABLE mine AS SELECT 42")
    for day in range(runs_after_saving):
        add_day(data, 3 + day)
    data.folder.warehouse.unlink()
    assert add_day(data, 9).row(f"SELECT *, ({DAYS}) FROM mine") == (42, 3 + runs_after_saving)
    assert "warehouse.duckdb was missing" in data.said


def test_a_database_made_in_place_of_a_lost_link_is_set_aside(data):
    with analyst(add_day(data, 1), False) as ask:
        ask("CREATE TABLE mine AS SELECT 42")
    add_day(data, 2).folder.warehouse.unlink()
    with duckdb.connect(data.folder.warehouse) as db:
        db.execute("CREATE TABLE newer AS SELECT 1")
    assert add_day(data, 3).row(f"SELECT *, ({DAYS}) FROM mine") == (42, 3)
    (aside,) = (data.root / "damaged").rglob("*warehouse.duckdb*")
    assert aside.name in data.said


def test_without_links_the_file_is_replaced(data, monkeypatch):
    def refuse(*_):
        raise OSError("no links here")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    with analyst(add_day(data, 1), False) as ask:
        ask("CREATE TABLE mine AS SELECT 42")
        add_day(data, 2)
    assert (
        add_day(data, 3).row(f"SELECT *, ({DAYS}) FROM mine") == (42, 3)
        and not data.folder.warehouse.is_symlink()
    )


def test_the_file_stands_alone_with_every_table_and_comment(data, tmp_path, monkeypatch):
    monkeypatch.undo()
    shutil.copy(add_day(data, 1).folder.warehouse, tmp_path / "laptop.duckdb")
    shutil.rmtree(data.root)
    with duckdb.connect(tmp_path / "laptop.duckdb", read_only=True) as db:
        for one in catalogue.public_tables():
            assert db.sql(f"FROM {one.name}").columns == one.names
        uncommented = (
            "FROM duckdb_columns() WHERE NOT internal AND comment IS NULL AND schema_name <> '_pipeline'"
        )
        assert not db.execute(uncommented).fetchall()
        assert db.execute(
            "SELECT tags['storage_version'] FROM duckdb_databases() WHERE NOT internal"
        ).fetchall() == [("v1.2.0+",)]
