"""Input that is out of reach is not deleted."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from pv_pipeline.base.errors import StepError, UsageError
from pv_pipeline_tests.registry.test_pvdaq import DAY, metadata
from pv_pipeline_tests.support import SITE, table

SITES = SITE + '[sites.t]\ntimezone = "UTC"\n'


@pytest.fixture
def published(data):
    return data.sites(SITES).land("s/a.csv", table(ac_power_kw=1)).land("t/a.csv", table(ac_power_kw=2)).run()


def dangle(path):
    path.rename(path.parents[1] / f"{path.name}.away" if path.name != "landing" else path.with_name("away"))
    path.symlink_to("/no/such/share")


def empty(path):
    shutil.rmtree(path)
    (path / "s").mkdir(parents=True)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [(shutil.rmtree, "not there"), (empty, "holds no files"), (dangle, "link to /no/such/share")],
)
@pytest.mark.parametrize("is_lake_lost", [False, True])
def test_a_landing_that_lost_everything_needs_confirming(published, harm, cause, is_lake_lost):
    before = published.tables()
    harm(published.folder.landing)
    if is_lake_lost:
        shutil.rmtree(published.folder.lake)
    with pytest.raises(StepError, match=f"{cause}.*--allow-empty"):
        published.run()
    assert published.tables() == before
    assert published.run(allow_empty=True).daily() == [] and not published.errors


def test_the_command_refuses_confirms_and_counts(published):
    empty(published.folder.landing)
    published.cli("run", status=1)
    assert "--allow-empty" in published.said and published.daily() == [1, 2]
    assert "Removed 2 site-days" in published.cli("run", "--allow-empty") and published.daily() == []


def deny(monkeypatch, owner, name, path):
    """Permissions do not bind root, which tests may run as."""
    original = getattr(owner, name)

    def denied(target, *rest, **options):
        if str(target) == str(path):
            raise PermissionError(errno.EACCES, "Permission denied")
        return original(target, *rest, **options)

    monkeypatch.setattr(owner, name, denied)


@pytest.mark.parametrize("harm", ["dangling folder", "unreadable folder", "dangling file", "unreadable file"])
def test_a_site_out_of_reach_stays_and_the_others_go_on(published, monkeypatch, harm):
    path = published.folder.landing / ("s" if "folder" in harm else "s/a.csv")
    with monkeypatch.context() as patch:
        if "dangling" in harm:
            path.rename(published.root / "away")
            path.symlink_to("/no/such/share")
        else:
            os.utime(path)
            deny(patch, *((os, "scandir") if "folder" in harm else (Path, "open")), path)
        # A new zone cannot be applied to files that cannot be read.
        published.sites(SITES.replace("UTC", "Etc/GMT+12", 1)).land("t/a.csv", table(ac_power_kw=3)).run()
    assert published.daily() == [1, 3] and published.built == {("t", "2024-03-01")}
    (error,) = published.errors
    assert (
        error.startswith("s") and ("/no/such/share" if "dangling" in harm else "permission denied") in error
    )
    if path.is_symlink():
        path.unlink()
        (published.root / "away").rename(path)
    assert not published.run().errors and published.daily() == [1, 3]
    assert published.value("SELECT max(hour(window_start)) FROM marts.site_5min WHERE site_id = 's'") == 0


def test_a_folder_out_of_reach_that_held_metadata_stops_the_run(published):
    before = (
        published.land("pvdaq/9_system_metadata.json", metadata()).land("pvdaq/9_ac.csv", DAY).run().tables()
    )
    dangle(published.folder.landing / "pvdaq")
    with pytest.raises(StepError, match="landing/pvdaq is out of reach"):
        published.run()
    assert published.tables() == before


@pytest.mark.parametrize("name", ["sites.toml", "registry", "models"])
def test_settings_out_of_reach_stop_the_run(published, name):
    (published.root / name).unlink(missing_ok=True)
    (published.root / name).symlink_to("/no/such/share")
    with pytest.raises(UsageError, match=f"{name} cannot be read"):
        published.run()
