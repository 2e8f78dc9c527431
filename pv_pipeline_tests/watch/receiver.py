"""A receiver of Apprise's JSON messages on loopback, and a plant whose data ends about now."""

import json
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np

from pv_pipeline_tests.support import table

SECRET = "s3cr3t-t0ken"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.is_up:
            self.server.messages.append(sent["message"])
        self.send_response(200 if self.server.is_up else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages, self.is_up = [], True
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"

    def heard(self):
        """The lines of the one message since the last call, if there is one."""
        messages, self.messages = self.messages, []
        assert len(messages) <= 1
        return messages[0].splitlines() if messages else []


@contextmanager
def receiving():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def day(ago):
    return (datetime.now(UTC).date() - timedelta(days=ago)).isoformat()


def land_day(data, ago, dead=range(0), site="s"):
    """A day of two inverters by the hour. The second is off in the `dead` hours."""
    kw = (40 * np.maximum(np.sin(np.pi * (np.arange(24) - 5.5) / 12), 0)).round(2)
    second = np.where(np.isin(np.arange(24), dead), 0, kw)
    return data.land(
        f"{site}/{day(ago)}.csv",
        table(day(ago), 60, inv1_power_kw=kw.tolist(), inv2_power_kw=second.tolist()),
    )


def settings(*urls, more=""):
    site = 'timezone = "UTC"\nlatitude = 0\nlongitude = 0\ndc_capacity_kw = 100\ntariff = 0.1\n'
    return f"[alerts]\nnotify = {json.dumps(urls)}\n{more}\n[sites.s]\n{site}[sites.t]\n{site}"
