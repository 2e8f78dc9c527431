"""Landing what is on Kafka. Offsets are committed last, so a crash repeats messages and never loses one."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import msgspec
import polars as pl

from pv_pipeline.base import clock, nesting, text
from pv_pipeline.base.errors import StepError, import_extra
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.ingest.telemetry import frames
from pv_pipeline.ingest.telemetry.rules import Origin, Samples
from pv_pipeline.intake import kafka, messages
from pv_pipeline.intake.journal import Journal, Unavailable
from pv_pipeline.intake.messages import Message
from pv_pipeline.schema.telemetry import PARTS, elements_of, fields_of

_BATCH = 500
_DEFAULTS = {
    "group.id": "pv-pipeline",
    "auto.offset.reset": "earliest",
    "allow.auto.create.topics": True,
    "topic.metadata.refresh.interval.ms": 5_000,
}


def consume(
    folder: DataFolder, settings: dict[str, str], stop: threading.Event, say: Callable[[str], None]
) -> None:
    # In the newer group protocol the broker sets the timeout, and a client that does is refused.
    is_classic = settings.get("group.protocol", "classic").lower() == "classic"
    defaults = _DEFAULTS | ({"session.timeout.ms": 10_000} if is_classic else {})
    consumer = kafka.client("Consumer", defaults | settings | {"enable.auto.commit": False})
    producer = kafka.producer(settings)
    topics = [kafka.topic(kind) for kind in PARTS]
    consumer.subscribe(topics)
    say(f"Consuming {' and '.join(topics)} into {folder.landing}. Ctrl-C stops it.")
    with closing(consumer), closing(Journal(folder)) as journal:
        while not stop.is_set():
            polled = consumer.consume(_BATCH, 0.5)
            for fault in {record.error().str() for record in polled if record.error()}:
                say(f"Kafka: {fault}")
            if any(record.error() and kafka.is_fatal(record.error()) for record in polled):
                raise StepError("the Kafka consumer cannot go on. Nothing is lost: start again.")
            if records := [record for record in polled if not record.error()]:
                lines = [line for record in records for line in _lines(record)]
                try:
                    journal.append(lines)
                except Unavailable as error:
                    raise StepError(f"{error}. Nothing is lost: start again once that is mended.") from None
                _produce(producer, flattened(lines))
                try:
                    consumer.commit(asynchronous=False)
                except Exception as error:  # as in a rebalance: the messages come again, and count once
                    say(f"Kafka: offsets were not committed: {error}")


def _lines(record: Any) -> list[bytes]:
    value = text.to_utf8(record.value() or b"")
    if nesting.too_deep(value):
        return [messages.unreadable(value)]
    produced = record.timestamp()[1] * 1000
    received = clock.utc(produced if 0 < produced < clock.latest_believable() else clock.now())
    return list(messages.stamped(value, received.isoformat() + "Z"))


def flattened(lines: list[bytes]) -> Iterator[Message]:
    """One message for each good sample, shaped like a row of the table."""
    samples = Samples()
    for line in lines:
        samples.read(line, Origin("", None, None, clock.now()), lambda *_: None)
    if not samples.times:
        return
    given = frames.as_given(samples)
    for kind, parts in PARTS.items():
        rows = frames.completed(given.filter(pl.col("kind") == kind), kind).with_columns(
            pl.col("time_event", "time_processing").dt.to_string("%Y-%m-%d %H:%M:%S%.6f").str.head(-2)
        )
        for row in rows.iter_rows(named=True):

            def struct(prefix: str, part: str, row: dict[str, Any] = row) -> dict[str, Any]:
                return {name: row[f"{prefix}_{name}"] for name in fields_of(part)}

            message = {f"{kind}_id": row["device"], "battery": struct("battery", "battery")}
            for part in parts:
                message[part] = [struct(e, part) for e in elements_of(part) if row[f"{e}_volts"] is not None]
            status = {"bus_connect": row["bus_connect"], "code": row["status_code"]}
            message["status"] = None if row["bus_connect"] is None else status
            message |= {name: row[name] for name in ("sender", "time_event", "time_zone", "time_processing")}
            yield Message(kind, row["device"], msgspec.json.encode(message))


def _produce(producer: Any, flat: Iterator[Message]) -> None:
    faults = []

    def delivered(error: Any, _: Any) -> None:
        if error:
            faults.append(error.str())

    try:
        for number, message in enumerate(flat, 1):
            topic = f"{kafka.topic(message.kind)}.dataset"
            producer.produce(topic, message.line, message.device, on_delivery=delivered)
            if number % 20_000 == 0:  # its queue holds 100,000
                producer.flush()
        producer.flush()
    except import_extra("confluent_kafka", "kafka").KafkaException as error:
        faults.append(error.args[0].str())
    if faults:
        topics = " and ".join(f"{kafka.topic(kind)}.dataset" for kind in PARTS)
        raise StepError(
            f"the broker did not take the flattened messages: {faults[0]}. Check that {topics} exist. "
            "Nothing is lost: start again."
        )
