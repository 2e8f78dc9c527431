"""Content hashes, which decide what is redone."""

from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec
import xxhash

T = TypeVar("T")


class Hashed(Generic[T]):
    """A large value that is hashed once, however many fingerprints it is part of."""

    def __init__(self, value: T) -> None:
        self.value = value
        self.digest = of_value(value)


def _encode(value: Any) -> Any:
    return value.digest if isinstance(value, Hashed) else value.model_dump(mode="json")


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_encode)


def of_bytes(content: bytes | memoryview) -> str:
    return xxhash.xxh3_128_hexdigest(content)


def of_value(value: Any) -> str:
    return of_bytes(_ENCODER.encode(value))


def of_file(path: Path) -> str:
    digest = xxhash.xxh3_128()
    with path.open("rb", buffering=0) as file:
        while block := file.read(1 << 18):
            digest.update(block)
    return digest.hexdigest()
