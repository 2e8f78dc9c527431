import json
import resource
import socket
import subprocess
from datetime import datetime, timedelta

from pv_pipeline.registry import keys
from pv_pipeline_tests.intake.service import client, devices_posting, more, serving, stored
from pv_pipeline_tests.support import free_port, request, sample

GOOD = request(sample())


def test_from_a_post_to_a_row(data):
    key, port = data.cli("keys", "add", "S1", "--name", "Mast one").strip(), free_port()
    claims = {"sender": "X", "sys": {"source": "X"}, "time_processing": "2001-01-01 00:00:00"}
    body = (
        json.loads(request(sample(**claims), sample(batt={"volts": -1}), kind="inverter", **claims)) | claims
    )
    with (
        serving(data, port, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as server,
        client(port, key) as http,
    ):
        reply = http.post("/devices/dataset/inverter", content=json.dumps(body, indent=2)).json()
        assert (reply["status"], reply["message"]) == ("200", "ok")
        assert reply["details"][1] == {
            "message": "datasets[0].data[1]: battery.volts is negative",
            "target": "dataset:inverter",
        }
        data.cli("run")
        assert (
            "/dataset/mppt" in http.get("/openapi.json").json()["paths"]
            and http.get("/health").status_code == 200
        )
        server.terminate()
        logged = server.communicate()[0]
    assert data.row("SELECT sender, pv_watts, year(time_processing) > 2001 FROM analytics.tel_inverter") == (
        "S1",
        480,
        True,
    )
    assert data.row("SELECT sender, name FROM registry.source") == ("S1", "Mast one")
    assert data.value("SELECT reason FROM quality.rejects") == "battery.volts is negative"
    assert key not in logged + data.cli("keys", "list")
    assert not any(key.encode() in path.read_bytes() for path in data.root.rglob("*") if path.is_file())


def test_keys_change_without_a_restart(data):
    port = free_port()
    with serving(data, port):

        def status(key):
            with client(port, key) as http:
                return http.post("/dataset/mppt", content=GOOD).status_code

        assert status("") == 401
        old, new = keys.add(data.folder, "S1"), keys.add(data.folder, "S1")
        assert (status(old), status(new), status(old + "x")) == (200, 200, 401)
        data.cli("keys", "revoke", keys.load(data.folder)[0].id)
        assert (status(old), status(new)) == (401, 200)
        data.cli("keys", "revoke", "S1")
        assert status(new) == 401
    data.cli("keys", "add", "../up", status=2)
    data.cli("keys", "revoke", "S1", status=2)


def unfinished_post(port, key, length, start):
    """The status of a request whose body never ends."""
    with socket.create_connection(("127.0.0.1", port), timeout=10) as link:
        link.sendall(
            (
                f"POST /dataset/mppt HTTP/1.1\r\nhost: x\r\nx-api-key: {key}\r\ncontent-length: "
                f"{length}\r\n\r\n{start}"
            ).encode()
        )
        return int(link.recv(100).split()[1])


def test_refusals_store_nothing(data):
    key, port = keys.add(data.folder, "S1"), free_port()
    with serving(data, port) as _, client(port, key) as http:
        for body in (
            b"",
            b"hello",
            b"{}",
            b"[1]",
            b'{"datasets": []}',
            b"\xff\xfe\xfd",
            GOOD[:90],
            request(sample(time_local="now")),
        ):
            reply = http.post("/dataset/mppt", content=body)
            assert (reply.status_code, reply.json()["status"]) == (400, "400") and reply.json()["details"], (
                body
            )
        assert unfinished_post(port, key, 10**9, "") == 413
        assert unfinished_post(port, key, 10**6, "[" * 1000) == 400
        assert http.get("/nowhere").json()["status"] == "404"
    assert not list(data.folder.landing.iterdir())


def test_each_sender_has_its_own_rate(data):
    one, two, port = keys.add(data.folder, "S1"), keys.add(data.folder, "S2"), free_port()
    with serving(data, port, "--rate", "0.1"), client(port, one) as http:
        replies = [
            http.post("/dataset/mppt", content=GOOD, headers={"x-api-key": key}) for key in (one, one, two)
        ]
    assert [reply.status_code for reply in replies] == [200, 429, 200] and 0 < int(
        replies[1].headers["Retry-After"]
    ) <= 10


def test_a_disk_that_takes_no_more_is_503_and_leaves_no_half_line(data):
    key, port = keys.add(data.folder, "S1"), free_port()
    large = request(*(sample(f"2024-01-10 13:{minute:02}") for minute in range(60)))
    with (
        serving(data, port, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))),
        client(port, key) as http,
    ):
        assert [
            http.post("/dataset/mppt", content=body).status_code for body in (GOOD, large, large, GOOD)
        ] == [200, 503, 503, 200]
        assert http.get("/health").is_success and not http.post("/dataset/mppt", content=large).is_success
        assert "cannot be stored" in http.get("/health").text and http.get("/health").status_code == 503
    assert len(stored(data)) == 1 and data.value("SELECT sum(rejected) FROM quality.files") == 0


def test_a_weeks_backlog_is_one_request(data):
    key, port, count = keys.add(data.folder, "S1"), free_port(), 7 * 8640
    body = request(*(sample(datetime(2024, 1, 1) + timedelta(seconds=10 * n)) for n in range(count)))
    with serving(data, port), client(port, key) as http:
        assert http.post("/dataset/mppt", content=body).status_code == 200
    assert len(stored(data)) == count


def test_killing_the_server_under_load_loses_and_doubles_nothing(data):
    key, port = keys.add(data.folder, "S1"), free_port()
    with devices_posting(port, key) as acknowledged:
        for _ in range(3):
            with serving(data, port) as server:
                more(acknowledged)
                assert set(acknowledged.copy()) <= set(stored(data))
                server.kill()
    rows = stored(data)
    assert set(acknowledged) <= set(rows) and len(rows) == len(set(rows)) <= len(acknowledged) + 4
    assert len(list(data.folder.landing.rglob("*.jsonl"))) == 3
