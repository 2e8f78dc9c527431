"""Against moto, which speaks the S3 protocol on loopback."""

from argparse import Namespace

import boto3
import pytest
from moto.server import ThreadedMotoServer

from pv_pipeline.base.errors import StepError
from pv_pipeline.cli import fetch
from pv_pipeline.storage.landing import scan
from pv_pipeline_tests.config.test_pvdaq import DAY, metadata
from pv_pipeline_tests.support import free_port, near

PRIZE = "pvdaq/2023-solar-data-prize/9_OEDI"


@pytest.fixture(scope="module")
def source():
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    url = f"http://127.0.0.1:{port}"
    client = boto3.client(
        "s3", endpoint_url=url, region_name="us-east-1", aws_access_key_id="x", aws_secret_access_key="x"
    )
    client.create_bucket(Bucket="mirror", ACL="public-read")
    objects = {
        f"{PRIZE}/metadata/9_system_metadata.json": metadata(),
        f"{PRIZE}/data/9_ac_20240101_20241231.csv": DAY,
        f"{PRIZE}/data/9_ac_20230101_20231231.csv": "",
        f"{PRIZE}/data/9_tracker_20240101_20241231.csv": "",
        "pvdaq/csv/pvdata/system_id=6/../../up.csv": "",
    } | {f"pvdaq/csv/pvdata/system_id=4/year=2020/{n}.csv": "x" for n in range(1005)}
    for key, body in objects.items():
        client.put_object(Bucket="mirror", Key=key, Body=body, ACL="public-read")
    yield f"{url}/mirror"
    server.stop()


def test_a_fetched_system_runs_and_is_not_fetched_twice(data, source):
    arguments = ("fetch", "pvdaq", "9", "--year", "2024", "--kind", "ac", "--source", source)
    assert data.cli(*arguments).startswith("2 files to download")
    assert data.run().daily("site_id, ac_energy_kwh") == [("9", near(6))]
    assert data.cli(*arguments).startswith("0 files to download")


def test_listings_page(source):
    assert len(list(fetch.Bucket(source).list("pvdaq/csv/pvdata/system_id=4/"))) == 1005


def test_refusals(data, source):
    data.cli("fetch", "pvdaq", "5", "--source", source, status=2)
    data.cli("fetch", "pvdaq", "6", "--source", source, status=1)
    assert "leaves its folder" in data.said and not scan(data.root)


def test_a_broken_download_leaves_no_file(data, source, monkeypatch):
    from botocore.exceptions import IncompleteReadError
    from botocore.response import StreamingBody

    def broken(*_):
        yield b"half"
        raise IncompleteReadError(actual_bytes=4, expected_bytes=8)

    monkeypatch.setattr(StreamingBody, "iter_chunks", broken)
    with pytest.raises(StepError, match="Run it again"):
        fetch.fetch(data.folder, Namespace(system="9", year=None, kind=None, source=source))
    assert not [path for path in data.root.rglob("*") if path.is_file()]
