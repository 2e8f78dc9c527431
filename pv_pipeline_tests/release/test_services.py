"""The services start as systemd would start them, with nothing from a shell, and stop when asked."""

import signal

import httpx
import pytest
from confluent_kafka import Producer

from pv_pipeline_tests import services
from pv_pipeline_tests.intake import mock_cluster
from pv_pipeline_tests.support import free_port, is_listening, running, wait_for

pytestmark = pytest.mark.servers
BARE = {"cwd": "/", "env": {"PATH": "/usr/bin:/bin"}}


@pytest.mark.parametrize(("name", "route"), [("serve", "health"), ("ui", "server_info")])
def test_a_server_answers_and_stops(other, name, route):
    port = free_port()
    with running(services.command(name, other.sites(), port), **BARE) as service:
        wait_for(lambda: is_listening(port), 120)
        assert httpx.get(f"http://127.0.0.1:{port}/{route}", trust_env=False, timeout=60).is_success
        service.terminate()
        assert service.wait(90) in (0, -signal.SIGTERM) and not is_listening(port)


def test_the_consumer_lands_a_message_and_stops(other):
    with mock_cluster.cluster() as cluster:
        producer = Producer({"bootstrap.servers": cluster.address})
        producer.produce("monitoring.mppt", b"not JSON")
        assert producer.flush(10) == 0
        with running(services.command("consume", other, cluster.address), **BARE) as service:
            wait_for(lambda: list(other.folder.landing.rglob("*.jsonl")))
            service.terminate()
            assert service.wait(60) == 0
