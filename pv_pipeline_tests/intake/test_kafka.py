"""Against librdkafka's mock cluster, which speaks the Kafka protocol on loopback."""

import json

import pytest
from confluent_kafka import Consumer, Producer

from pv_pipeline.config import keys
from pv_pipeline_tests.intake.service import client, devices_posting, more, serving, stored
from pv_pipeline_tests.support import free_port, request, running, sample, wait_for


@pytest.fixture
def broker():
    host = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    (node,) = host.list_topics(timeout=10).brokers.values()
    for topic in ("monitoring.mppt", "monitoring.inverter", "monitoring.inverter.dataset"):
        host.list_topics(topic, timeout=10)
    yield host, f"{node.host}:{node.port}"


def landed(data):
    return sum(path.read_bytes().count(b"\n") for path in data.folder.landing.rglob("*.jsonl"))


def test_from_a_post_through_kafka_to_a_row_past_poison(data, broker):
    (host, address), key, port = broker, keys.add(data.folder, "S1"), free_port()
    poison = [b"\xff not json", b"[" * 10_000, b'{"inverter_id": 1, "data": 5}', None]
    for value in poison:
        host.produce("monitoring.inverter", value, "I-1")
    host.flush()
    body = request(
        sample(grid={"volts": [230], "amps": [2], "pf": [0.5]}), device="I-1", kind="inverter", status="0001"
    )
    with serving(data, port, "--kafka", address), client(port, key) as http:
        assert http.post("/devices/dataset/inverter", content=body).status_code == 200
    assert not landed(data)

    reader = Consumer({"bootstrap.servers": address, "group.id": "test", "auto.offset.reset": "earliest"})
    reader.subscribe(["monitoring.inverter.dataset"])
    with running(data.command("consume", "--kafka", address)):
        record = wait_for(lambda: reader.poll(0.2))
    reader.close()
    flat = json.loads(record.value())
    assert record.key() == b"I-1" and flat["grid"] == [{"volts": 230, "amps": 2, "pf": 0.5, "watts": 230}]
    assert (flat["time_event"], flat["time_zone"], flat["sender"]) == (
        "2024-01-10 05:00:00.0000",
        "+07:00",
        "S1",
    )
    assert data.run().row("SELECT sender, grid_watts, status.bus_connect FROM analytics.tel_inverter") == (
        "S1",
        230,
        True,
    )
    assert data.value("SELECT count(*) FROM quality.rejects") == len(poison) and not data.errors


def test_killing_the_consumer_under_load_loses_and_doubles_nothing(data, broker):
    address, key, port = broker[1], keys.add(data.folder, "S1"), free_port()
    quick = (
        data.write("kafka.properties", "session.timeout.ms=3000\nheartbeat.interval.ms=500").root
        / "kafka.properties"
    )
    consume = data.command("consume", "--kafka", address, "--kafka-config", quick)
    with serving(data, port, "--kafka", address), devices_posting(port, key) as acknowledged:
        for _ in range(2):
            with running(consume) as consumer:
                wait_for(lambda before=landed(data): landed(data) > before)  # noqa: B008
                data.run()
                consumer.kill()
            more(acknowledged)
    with running(consume):
        wait_for(lambda: landed(data) >= len(acknowledged) and len(stored(data)) >= len(acknowledged))
    assert stored(data) == sorted(acknowledged)


def test_no_acknowledgement_is_503_and_settings_pass_through(data):
    key, port, settings = keys.add(data.folder, "S1"), free_port(), data.root / "kafka.properties"
    arguments = ("--kafka", f"127.0.0.1:{free_port()}", "--kafka-config", settings)
    settings.write_text("message.timeout.ms = 300\nlog_level = 0")
    with serving(data, port, *arguments), client(port, key) as http:
        assert http.post("/dataset/mppt", content=request(sample())).status_code == 503
    settings.write_text("security.protocol = nonsense")
    data.cli("consume", *arguments, status=2)
    assert "security.protocol" in data.said
