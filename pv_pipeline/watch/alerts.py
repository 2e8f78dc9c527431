"""One message after a run, to each receiver. What a receiver did not take waits for the next run."""

from collections.abc import Sequence
from dataclasses import dataclass

from pv_pipeline.base import text
from pv_pipeline.base.errors import UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.config import settings
from pv_pipeline.storage import connection
from pv_pipeline.watch import health, ledger, news, receivers
from pv_pipeline.watch.ledger import Ledger
from pv_pipeline.watch.receivers import Receiver

_MOST_KEPT, _MOST_SHOWN, _LONGEST_LINE = 1000, 50, 600


@dataclass
class Outcome:
    """How a run went: the `errors` of one that published, or else its `failure`."""

    errors: Sequence[str] = ()
    failure: str = ""


def after_run(folder: DataFolder, outcome: Outcome) -> list[str]:
    """Give warnings about what could not be sent. It raises nothing, as alerts never fail a run."""
    try:
        alerts = settings.alerts(folder.sites_toml)
        if outcome.failure and not alerts.notify:
            return []
        with ledger.held(folder) as book:
            lines = _news(folder, book, outcome, alerts)
            return _deliver(folder, book, receivers.listed(alerts.notify), lines)
    except UsageError:  # the run has said so
        return []
    except Exception as error:
        return [f"no alert could be made: {error}"]


def note_failure(folder: DataFolder, cause: str) -> None:
    """Have a failed run told with the next message."""
    if folder.alerts.exists():
        with ledger.held(folder) as book:
            for waiting in book.outbox.values():
                waiting.append(f"Run failed: {cause}")


def _news(folder: DataFolder, book: Ledger, outcome: Outcome, alerts: settings.Alerts) -> list[str]:
    lines = []
    if outcome.failure:
        cause = " ".join(outcome.failure.split())
        lines += news.of_troubles(book, "run", {cause.partition(" (run ")[0]: f"Run failed: {cause}"})
    elif alerts.notify:
        news.of_troubles(book, "run", {})
        errors = {
            one.partition(": ")[0] + " " * ("failed on" in one): f"Failed: {one}" for one in outcome.errors
        }
        lines += news.of_troubles(book, "error", errors)
    if not outcome.failure and folder.warehouse.exists():
        with connection.connect(folder) as db:
            sites = health.sites(db, folder)
            if alerts.notify:
                lines += news.of_silences(book, sites) + news.of_incidents(book, health.incidents(db), alerts)
        book.sending = [one.site_id for one in sites if one.silent_from]
        times = (one.silent_from for one in sites if one.silent_from and not one.is_silent)
        book.next_silence = min(times, default=None)
    return [text.printable(line)[:_LONGEST_LINE] for line in lines]


def _deliver(folder: DataFolder, book: Ledger, listed: list[Receiver], lines: list[str]) -> list[str]:
    # A URL that was mended is a new receiver, and gets what the broken one never did.
    left = max(
        (own for key, own in book.outbox.items() if key not in {one.key for one in listed}),
        key=len,
        default=[],
    )
    book.outbox = {one.key: (book.outbox.get(one.key, left) + lines)[-_MOST_KEPT:] for one in listed}
    warnings = []
    for one in listed:
        if waiting := book.outbox[one.key]:
            ledger.save(folder, book)
            title = f"pv-pipeline: {text.count(len(waiting), 'alert')} from {folder.root.name}"
            more = f"\nAnd {len(waiting) - _MOST_SHOWN} more: see `pv-pipeline status`."
            body = "\n".join(waiting[:_MOST_SHOWN]) + more * (len(waiting) > _MOST_SHOWN)
            if cause := receivers.send(one, title, body):
                warnings.append(f"alerts were not sent to {one.label}, as {cause}. The next run tries again.")
            else:
                book.outbox[one.key] = []
    return warnings
