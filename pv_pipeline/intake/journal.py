"""Durable appends to JSON Lines files in `landing/intake/`."""

import asyncio
import os
import secrets
import time
from contextlib import suppress
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path

from pv_pipeline.base import atomic
from pv_pipeline.base.folder import INTAKE_FOLDER, DataFolder
from pv_pipeline.intake.messages import Message

_SEGMENT_BYTES = 8 << 20
_SEGMENT_SECONDS = 300
_PROBE_BYTES = 1 << 20


class Unavailable(Exception):
    """The messages could not be made durable. The sender should try again later."""


class Journal:
    """A run can read a segment while it grows, so an acknowledged sample never waits for it to be closed."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._file: FileIO | None = None
        self._opened = 0.0

    def append(self, lines: list[bytes]) -> None:
        """Returns once they are on the disk."""
        content, size = memoryview(b"\n".join([*lines, b""])), None
        try:
            file = self._segment(len(content))
            size = file.tell()
            while content:
                content = content[file.write(content) :]
            os.fsync(file.fileno())
        except OSError as error:
            if self._file and size is not None:
                with suppress(OSError):
                    self._file.truncate(size) if size else os.unlink(self._file.name)
            self.close()
            raise Unavailable(f"the data cannot be stored: {error.strerror}") from None

    def _segment(self, adding: int) -> FileIO:
        if self._file:
            has_room = self._file.tell() + adding <= _SEGMENT_BYTES
            if (
                has_room
                and time.monotonic() - self._opened < _SEGMENT_SECONDS
                and os.path.exists(self._file.name)
            ):
                return self._file
            self.close()
        # Names sort by time, so that a later correction wins over what it corrects.
        name = datetime.now(UTC).strftime(f"%Y-%m-%d/%H%M%S.%f-{secrets.token_hex(3)}.jsonl")
        path: Path = self._folder.landing / INTAKE_FOLDER / name
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file, self._opened = FileIO(path, "xb"), time.monotonic()
        for parent in path.parents[:4]:
            atomic.sync(parent)
        return self._file

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None


class JournalSink:
    """Requests that arrive during one write to the disk share the next."""

    def __init__(self, folder: DataFolder) -> None:
        self._journal, self._landing = Journal(folder), folder.landing
        self._has_failed = False
        self._waiting: list[tuple[list[Message], asyncio.Future[None]]] = []
        self._writer: asyncio.Task[None] | None = None

    async def store(self, messages: list[Message]) -> None:
        done = asyncio.get_running_loop().create_future()
        self._waiting.append((messages, done))
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write())
        await done

    async def _write(self) -> None:
        while self._waiting:
            size = count = 0
            while count < len(self._waiting) and size < _SEGMENT_BYTES:
                size += sum(len(message.line) for message in self._waiting[count][0])
                count += 1
            batch, self._waiting = self._waiting[:count], self._waiting[count:]
            failure = None
            try:
                await asyncio.to_thread(
                    self._journal.append, [m.line for messages, _ in batch for m in messages]
                )
            except Exception as error:
                failure = error
            self._has_failed = failure is not None
            for _, done in batch:
                if not done.done():
                    done.set_exception(failure) if failure else done.set_result(None)

    def trouble(self) -> str | None:
        """After a failed write, try one of its own, since no post may come while health says no."""
        try:
            if self._has_failed:
                with atomic.aside(self._landing / INTAKE_FOLDER) as probe:
                    probe.write_bytes(bytes(_PROBE_BYTES))
        except OSError as error:
            return f"the data cannot be stored: {error.strerror}"
        return None

    def close(self) -> None:
        self._journal.close()
