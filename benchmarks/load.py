"""One-sample requests from 50 clients, to a server on loopback."""

import asyncio
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

import numpy as np

from benchmarks import data

CLIENTS, REQUESTS_EACH = 50, 400


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def server(port: int, *arguments: object) -> Iterator[None]:
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        try:
            for _ in range(200):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            time.sleep(2)
            yield
        finally:
            process.terminate()


def hammer(port: int, keys: list[str]) -> tuple[float, float]:
    """Requests a second, and their 99th percentile [ms]."""
    head = (
        "POST /devices/dataset/mppt HTTP/1.1\r\nhost: localhost\r\nx-api-key: "
        "{}\r\ncontent-length: {}\r\n\r\n"
    )
    times = [datetime(2024, 1, 1) + timedelta(seconds=10 * n) for n in range(REQUESTS_EACH)]
    bodies = [[data.request(client, start, 1) for start in times] for client in range(CLIENTS)]
    waits: list[float] = []

    async def client(number: int) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for body in bodies[number]:
            sent = time.perf_counter()
            writer.write((head.format(keys[number], len(body)) + body).encode())
            answer = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(re.findall(rb"content-length: (\d+)", answer)[0]))
            if not answer.startswith(b"HTTP/1.1 200"):
                raise SystemExit(answer.decode())
            waits.append(time.perf_counter() - sent)
        writer.close()

    async def everyone() -> None:
        await asyncio.wait_for(asyncio.gather(*map(client, range(CLIENTS))), 120)

    began = time.perf_counter()
    asyncio.run(everyone())
    return len(waits) / (time.perf_counter() - began), 1000 * float(np.percentile(waits, 99))
