import os
import random
import shutil

import pytest

from pv_pipeline.base.folder import DataFolder
from pv_pipeline.engine import batches
from pv_pipeline.engine.scan import SourceScan
from pv_pipeline_tests.support import SITE, Data, near, table, use_blocks_of

THREE_DAYS = table("2024-03-01", 60, 72, ac_power=1000)
WATTS = SITE + 'channels.ac_power = { unit = "W" }\n'


def test_a_growing_file_redoes_only_the_days_that_changed(data):
    data.sites(WATTS).land("s/a.csv", THREE_DAYS).run()
    data.land("s/a.csv", table("2024-03-01", 60, 80, ac_power=1000)).run()
    assert data.built == {("s", "2024-03-04")} and data.daily() == near([24, 24, 24, 8])


def test_a_new_unit_mends_history_without_reading_again(data):
    assert data.sites().land("s/a.csv", THREE_DAYS).run().daily() == [None] * 3
    assert data.sites(WATTS).run().daily() == near([24] * 3) and not data.files_read


def test_a_change_that_keeps_size_and_time_is_seen(data):
    path = data.sites(WATTS).land("s/a.csv", THREE_DAYS).run().root / "landing/s/a.csv"
    before = path.stat()
    data.land("s/a.csv", THREE_DAYS.replace("1000", "2000"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert SourceScan.take(data.folder).up_to_date() is None and data.run().daily() == near([48] * 3)


def test_a_removed_file_takes_its_days_along(data):
    data.sites(WATTS).land("s/a.csv", THREE_DAYS).land("s/b.csv", table("2024-04-01", ac_power=1000)).run()
    (data.root / "landing/s/a.csv").unlink()
    assert data.run().daily() == near([1]) and data.removed == 3
    (data.root / "landing/s/b.csv").unlink()
    assert {name for name, rows in data.run(allow_empty=True).tables().items() if rows} == {"registry.site"}


@pytest.mark.parametrize("keep_links", [True, False])
def test_a_copied_folder_goes_on_without_reading_again(data, tmp_path, keep_links):
    data.sites(WATTS).land("s/a.csv", THREE_DAYS).run()
    copy = Data(shutil.copytree(data.root, tmp_path / "copy", symlinks=keep_links))
    shutil.rmtree(data.root)
    copy.land("s/b.csv", table("2024-04-01", ac_power=1000)).run()
    assert copy.files_read == {"s/b.csv"} and copy.daily() == near([24, 24, 24, 1]) and not copy.said


def test_deleting_the_lake_loses_nothing_even_if_one_day_is_run(data):
    before = data.sites(WATTS).land("s/a.csv", THREE_DAYS).run().tables()
    shutil.rmtree(DataFolder.at(data.root).lake)
    assert data.run(days=["2024-03-02"]).tables() == before


@pytest.mark.parametrize("seed", range(6))
def test_any_split_order_and_grouping_gives_the_same_tables(data, other, monkeypatch, seed):
    chance = random.Random(seed)
    step = chance.choice([2, 5, 15])
    rows = 3 * 1440 // step

    def noisy(size):
        return [None if chance.random() < 0.1 else round(size * chance.random(), 2) for _ in range(rows)]

    columns = {
        "inv1_power_kw": noisy(5),
        "inv2_power_w": noisy(5000),
        "poa": noisy(900),
        "meter_total_kwh": [n // 3 for n in range(rows)],
    }
    header, *lines = table("2023-10-28", step, time="utc_time", **columns).splitlines()
    label = chance.choice(["start", "center", "end"])
    toml = f'[sites.s]\ntimezone = "Europe/Berlin"\ndc_capacity_kw = 12\ninterval_label = "{label}"'
    other.sites(toml).land("s/all.csv", "\n".join([header, *lines, ""])).run()

    cuts = [0, *sorted(chance.sample(range(5, rows - 5), 3)), rows]
    parts = []
    for first, last in zip(cuts, cuts[1:], strict=False):
        cells = [line.split(",") for line in [header, *lines[max(0, first - chance.randrange(9)) : last]]]
        split = chance.randrange(2, 6)
        for names in filter(None, (range(1, split), range(split, 5))):
            parts.append("".join(",".join(row[n] for n in (0, *names)) + "\n" for row in cells))
    chance.shuffle(parts)
    use_blocks_of(4000, monkeypatch)
    monkeypatch.setattr(batches, "BATCH_SIZE", chance.choice([1, 12_000]))
    data.sites(toml)
    for number, part in enumerate(parts):
        data.land(f"s/{chance.random():.3f}-{number}.csv", part)
        if chance.random() < 0.4:
            data.run(days=chance.sample([f"2023-10-{day}" for day in range(28, 32)], 2))
    assert data.run().tables(without=["quality.files"]) == other.tables(without=["quality.files"])
