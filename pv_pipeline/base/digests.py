"""Content hashes, which decide what is redone."""

from pathlib import Path
from typing import IO, Any, Generic, TypeVar

import msgspec
import xxhash

T = TypeVar("T")


class Hashed(Generic[T]):
    """A value that fingerprints know only by its digest, so that a large one is hashed once.

    A digest that is given stands for the value. An empty one keeps the value out of fingerprints.
    """

    __slots__ = ("value", "digest")

    def __init__(self, value: T, digest: str | None = None) -> None:
        self.value = value
        self.digest = of_value(value) if digest is None else digest


def _encode(value: Any) -> Any:
    return value.digest if isinstance(value, Hashed) else value.model_dump(mode="json")


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_encode)


def of_bytes(content: bytes | memoryview) -> str:
    return xxhash.xxh3_128_hexdigest(content)


def of_value(value: Any) -> str:
    return of_bytes(_ENCODER.encode(value))


def fingerprint(value: Any) -> int:
    """Hash a value to 64 bits. Many of these are stored, and each is only compared with its predecessor."""
    return xxhash.xxh3_64_intdigest(_ENCODER.encode(value))


def of_arrays(*arrays: Any) -> int:
    """Hash contiguous arrays, one after the other, to 64 bits."""
    digest = xxhash.xxh3_64()
    for array in arrays:
        digest.update(array)
    return digest.intdigest()


def of_stream(file: IO[bytes]) -> str:
    digest = xxhash.xxh3_128()
    while block := file.read(1 << 18):
        digest.update(block)
    return digest.hexdigest()


def of_file(path: Path) -> str:
    with path.open("rb", buffering=0) as file:
        return of_stream(file)
