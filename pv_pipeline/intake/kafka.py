"""Producing to Kafka. A message counts once the broker has acknowledged it."""

import asyncio
import threading
from pathlib import Path
from typing import Any

from pv_pipeline.base import text
from pv_pipeline.base.errors import UsageError, import_extra
from pv_pipeline.intake.journal import Unavailable
from pv_pipeline.intake.messages import Message


def topic(kind: str) -> str:
    return f"monitoring.{kind}"


def client_settings(brokers: str, path: Path | None) -> dict[str, str]:
    """librdkafka's own settings, such as TLS and SASL, from a file so that secrets stay off the
    command line.
    """
    settings = {}
    try:
        lines = text.decode(path.read_bytes()).splitlines() if path else []
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from None
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#"):
            key, equals, value = line.partition("=")
            if not equals:
                raise UsageError(f"{path}, line {number}: write each setting as key=value.")
            settings[key.strip()] = value.strip()
    return settings | {"bootstrap.servers": brokers}


def client(kind: str, settings: dict[str, Any]) -> Any:
    kafka = import_extra("confluent_kafka", "kafka")
    try:
        return getattr(kafka, kind)({"log_level": 3} | settings)
    except kafka.KafkaException as error:
        raise UsageError(f"the Kafka settings are wrong: {error.args[0].str()}") from None


def producer(settings: dict[str, str]) -> Any:
    return client(
        "Producer", {"message.timeout.ms": 10_000, **settings, "acks": "all", "enable.idempotence": True}
    )


class KafkaSink:
    def __init__(self, settings: dict[str, str]) -> None:
        self._producer = producer(settings)
        self._closed = threading.Event()
        self._poller = threading.Thread(target=self._poll, daemon=True)
        self._poller.start()

    def _poll(self) -> None:
        while not self._closed.is_set():
            self._producer.poll(0.2)

    async def store(self, messages: list[Message]) -> None:
        loop = asyncio.get_running_loop()
        answers: asyncio.Queue[Any] = asyncio.Queue()

        def delivered(error: Any, _: Any) -> None:
            loop.call_soon_threadsafe(answers.put_nowait, error)

        try:
            for message in messages:
                self._producer.produce(
                    topic(message.kind), message.line, message.device or None, on_delivery=delivered
                )
        except Exception as error:  # its queue is full, or a message is too large for the broker
            raise Unavailable(f"the broker cannot take it: {error}") from None
        for _ in messages:
            if fault := await answers.get():
                raise Unavailable(f"the broker did not acknowledge it: {fault.str()}")

    def close(self) -> None:
        self._closed.set()
        self._poller.join()
