"""Producing to Kafka. A message counts once the broker has acknowledged it."""

import asyncio
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from pv_pipeline.base import text
from pv_pipeline.base.errors import UsageError, import_extra
from pv_pipeline.intake.journal import Unavailable
from pv_pipeline.intake.messages import Message
from pv_pipeline.schema.telemetry import PARTS

_PAUSE_SECONDS = 1  # before a new producer, in case the cause lasts
_DOUBTED_SECONDS = 15  # after a failure; no post may come to end it while health says no
_PATIENCE_SECONDS = 2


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


def producer(settings: dict[str, Any]) -> Any:
    return client(
        "Producer", {"message.timeout.ms": 10_000, **settings, "acks": "all", "enable.idempotence": True}
    )


def is_fatal(error: Any) -> bool:
    """Tell whether a client is of no more use after this error."""
    return bool(error.fatal() or error.name() == "_FATAL")


class KafkaSink:
    """A fatal error ends a producer for good, so a new one takes its place."""

    def __init__(self, settings: dict[str, str]) -> None:
        self._settings = settings
        self._producer = producer(settings)
        self._failure: tuple[float, str] | None = None  # when, and why; until a message gets through
        self._closed = threading.Event()
        self._poller = threading.Thread(target=self._poll, daemon=True)
        self._poller.start()

    def _poll(self) -> None:
        while not self._closed.is_set():
            try:
                self._producer.poll(0.2)
            except Exception as error:  # only a fatal error is raised here
                self._failure = (
                    time.monotonic(),
                    f"the Kafka producer failed, and starts anew: {_cause(error)}",
                )
                self._closed.wait(_PAUSE_SECONDS)
                dead, self._producer = self._producer, producer(self._settings)
                with suppress(Exception):  # answers the requests that still wait for it
                    dead.purge()
                    dead.flush(_PAUSE_SECONDS)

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
        except Exception as error:  # its queue is full, it has died, or a message is too large for the broker
            raise Unavailable(f"the broker cannot take it: {_cause(error)}") from None
        for _ in messages:
            if fault := await answers.get():
                if fault.name() != "MSG_SIZE_TOO_LARGE":
                    cause = self._failure[1] if self._failure else f"the broker refused a post: {fault.str()}"
                    self._failure = time.monotonic(), cause
                raise Unavailable(f"the broker did not acknowledge it: {fault.str()}")
        self._failure = None

    def trouble(self) -> str | None:
        if (failure := self._failure) and time.monotonic() - failure[0] < _DOUBTED_SECONDS:
            return failure[1]
        try:
            for name in map(topic, PARTS):
                if fault := self._producer.list_topics(name, _PATIENCE_SECONDS).topics[name].error:
                    return f"the topic {name} cannot be written to: {fault.str()}"
        except Exception as error:
            return f"the broker does not answer: {_cause(error)}"
        return None

    def close(self) -> None:
        self._closed.set()
        self._poller.join()


def _cause(error: Exception) -> str:
    return str(error.args[0].str() if error.args and hasattr(error.args[0], "str") else error)
