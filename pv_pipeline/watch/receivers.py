"""Sending through Apprise. A URL holds a secret, so it is named only by its place or its variable."""

import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

_PATIENCE_S = 30
_VARIABLE = re.compile(r"\$(\w+)|\$\{(\w+)\}")


class Receiver(NamedTuple):
    key: str  # for the ledger; too short to confirm a guess at the URL
    label: str
    url: str


def listed(notify: list[str]) -> list[Receiver]:
    found = {}
    for place, entry in enumerate(notify, 1):
        key = hashlib.sha256(entry.encode()).hexdigest()[:6]
        if named := _VARIABLE.fullmatch(entry):
            found[key] = Receiver(key, entry, os.environ.get(named[1] or named[2], ""))
        else:
            found[key] = Receiver(key, f"receiver {place} of alerts.notify", entry)
    return list(found.values())


def send(receiver: Receiver, title: str, body: str) -> str:
    """Give why it could not be sent, or nothing."""
    if not receiver.url:
        return "it is not set"
    with _unlogged():
        import apprise

        try:
            service = apprise.Apprise()
            if not service.add(receiver.url):
                return "it is no URL that Apprise knows"
            for one in service:  # one that answers too late would be sent the message again
                one.socket_read_timeout = max(one.socket_read_timeout, _PATIENCE_S)
            kind, form = apprise.NotifyType.WARNING, apprise.NotifyFormat.TEXT
            is_sent = bool(service.notify(body, title, kind, body_format=form))
        except Exception:  # its text may hold the URL
            is_sent = False
    return "" if is_sent else "it did not take the message"


@contextmanager
def _unlogged() -> Iterator[None]:
    """Apprise and the libraries under it log URLs."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)
