"""Against moto, which speaks the S3 protocol on loopback."""

import boto3
import pytest
from moto.server import ThreadedMotoServer

from pv_pipeline.storage.landing import scan
from pv_pipeline_tests.registry.test_pvdaq import DAY, metadata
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
        "pvdaq/csv/systems.csv": "",
        "pvdaq/csv/systems_20241231.csv": "",
        "pvdaq/csv/systems_20250729.csv": "",
    } | {f"pvdaq/csv/pvdata/system_id=2019/2019_ac_{y}0101_{y}1231.csv": "x" for y in (2019, 2020)}
    for key, body in objects.items():
        client.put_object(Bucket="mirror", Key=key, Body=body, ACL="public-read")
    yield f"{url}/mirror"
    server.stop()


def test_a_fetched_system_runs_and_is_not_fetched_twice(data, source):
    arguments = ("fetch", "pvdaq", "9", "--year", "2024", "--kind", "ac", "--source", source)
    assert data.cli(*arguments).startswith("2 files to download")
    assert data.run().daily("site_id, ac_energy_kwh") == [("9", near(6))]
    assert data.cli(*arguments).startswith("0 files to download")


def test_a_year_of_daily_totals_comes_with_the_newest_index(data, source):
    data.cli("fetch", "pvdaq", "2019", "--year", "2020", "--source", source)
    assert set(scan(data.folder.landing)) == {
        "2019/2019_ac_20200101_20201231.csv",
        "2019/systems_20250729.csv",
    }


def test_refusals(data, source):
    data.cli("fetch", "pvdaq", "5", "--source", source, status=2)
    data.cli("fetch", "pvdaq", "6", "--source", source, status=1)
    assert "leaves its folder" in data.said and not scan(data.root)
