"""`fetch` against MinIO, through a line that drops."""

import json
import random
from concurrent.futures import ThreadPoolExecutor

import boto3
import pytest

from pv_pipeline.storage.landing import scan
from pv_pipeline_tests.servers import programs
from pv_pipeline_tests.support import near, table

pytestmark = [pytest.mark.servers, pytest.mark.xdist_group("minio")]
FOLDER = "pvdaq/csv/pvdata/system_id="
LARGE = random.Random(0).randbytes(20 << 20)
MANY = {f"year=2020/{n:04}.csv": f"{n}\n".encode() * 50 for n in range(1005)} | {"year=2020/large.csv": LARGE}
OBJECTS = {f"{FOLDER}4/{path}": body for path, body in MANY.items()} | {
    f"{FOLDER}5/year=2024/a.csv": table("2024-03-01 16:30", time="measured_on", ac_power_kw__1=6),
    "pvdaq/csv/systems_20250729.csv": "system_id,timezone_or_utc_offset,dc_capacity_kW\n5,America/Denver,10",
}


@pytest.fixture(scope="module")
def port():
    with programs.minio() as port:
        client = boto3.client(
            "s3",
            endpoint_url=f"http://127.0.0.1:{port}",
            region_name="us-east-1",
            aws_access_key_id="tests",
            aws_secret_access_key=programs.SECRET,
        )
        client.create_bucket(Bucket="mirror")
        public = {
            "Effect": "Allow",
            "Principal": {"AWS": ["*"]},
            "Action": ["s3:GetObject", "s3:ListBucket"],
            "Resource": ["arn:aws:s3:::mirror", "arn:aws:s3:::mirror/*"],
        }
        client.put_bucket_policy(
            Bucket="mirror", Policy=json.dumps({"Version": "2012-10-17", "Statement": [public]})
        )
        with ThreadPoolExecutor(4) as pool:
            list(
                pool.map(lambda key: client.put_object(Bucket="mirror", Key=key, Body=OBJECTS[key]), OBJECTS)
            )
        yield port


@pytest.fixture
def line(port):
    with programs.Line(port) as line:
        yield line
        line.shutdown()


def fetch(data, line, system, status=0):
    source = f"http://127.0.0.1:{line.server_address[1]}/mirror"
    return data.cli("fetch", "pvdaq", system, "--source", source, status=status)


def fetched(data):
    home = data.folder.landing / "4"
    return {path.relative_to(home).as_posix(): path.read_bytes() for path in home.glob("year=*/*")}


def test_a_thousand_keys_arrive_whole_though_bodies_and_listings_are_cut(data, line):
    seen = set()

    def is_cut(request):
        wanted = tuple(part for part in request.split("\r\n") if part.startswith(("GET", "Range")))
        is_first, _ = wanted not in seen, seen.add(wanted)
        return is_first and any(word in wanted[0] for word in ("7.csv", "large", "continuation"))

    line.is_cut = is_cut
    assert fetch(data, line, 4).startswith("1,007 files to download")
    assert line.cuts >= 104 and fetched(data) == MANY


def test_a_line_that_stays_down_ends_the_fetch_and_the_next_goes_on_from_there(data, line):
    line.is_cut = lambda request: ".csv " in request and "/00" not in request and "systems" not in request
    fetch(data, line, 4, status=1)
    assert "906 files could not be fetched" in data.said and "Run it again" in data.said
    assert len(line.requests) < 600 and fetched(data) == {k: v for k, v in MANY.items() if "/00" in k}

    data.land("4/year=2020/.large.csv.part.0a1B2c3D", "left by a fetch that was killed")
    assert len(scan(data.folder.landing)) == 101
    line.is_cut, line.requests = lambda request: False, []
    assert "101 already there" in fetch(data, line, 4)
    assert fetched(data) == MANY and not any("/0099.csv" in request for request in line.requests)


def test_the_index_comes_along_and_gives_the_days_their_zone(data, line):
    fetch(data, line, 5)
    assert data.run().daily("local_date::TEXT, specific_yield") == [("2024-03-01", near(0.6))]
    assert data.rows("SELECT site_id, timezone FROM registry.site") == [("5", "America/Denver")]
