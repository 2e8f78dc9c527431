"""One message after a run, to each receiver. What a receiver did not take waits for the next run."""

from collections.abc import Sequence
from dataclasses import dataclass

from pv_pipeline.base import text
from pv_pipeline.base.errors import UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.settings import sites_toml
from pv_pipeline.storage import connection
from pv_pipeline.watch import health, ledger, news, receivers
from pv_pipeline.watch.ledger import Ledger
from pv_pipeline.watch.receivers import Receiver

_MOST_KEPT, _MOST_SHOWN, _LONGEST_LINE = 1000, 100, 600
_FAILED, _MOST_FAILED = "Failed: ", 10


@dataclass
class Outcome:
    """How a run went: the `errors` of one that published, or else its `failure`."""

    errors: Sequence[str] = ()
    failure: str = ""
    is_refused: bool = False  # for wrong usage or settings, which must change nothing
    sites: list[health.SiteHealth] | None = None  # how they stand after it, if it has worked that out

    def fail(self, error: Exception) -> "Outcome":
        self.failure = " ".join((str(error) or type(error).__name__).split())
        self.is_refused = isinstance(error, UsageError) or isinstance(error.__context__, UsageError)
        return self


def after_run(folder: DataFolder, outcome: Outcome) -> list[str]:
    """Give warnings about what could not be sent. It raises nothing, as alerts never fail a run."""
    try:
        alerts = sites_toml.alerts(folder.sites_toml)
        if outcome.is_refused and not alerts.notify:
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


def _news(folder: DataFolder, book: Ledger, outcome: Outcome, alerts: sites_toml.Alerts) -> list[str]:
    book.failure, book.errors = outcome.failure, book.errors if outcome.failure else list(outcome.errors)
    lines = _of_sites(folder, book, alerts, outcome) if folder.warehouse.exists() else []
    if alerts.notify:
        failures = {outcome.failure.partition(" (run ")[0]: f"Run failed: {outcome.failure}"}
        lines = news.of_troubles(book, "run", failures if outcome.failure else {}) + lines
        lines += news.of_troubles(book, "error", {one: f"{_FAILED}{one}" for one in book.errors})
    return [text.printable(line)[:_LONGEST_LINE] for line in lines]


def _of_sites(folder: DataFolder, book: Ledger, alerts: sites_toml.Alerts, outcome: Outcome) -> list[str]:
    """After a failure, a site only seems silent. What was published before it still counts."""
    is_current, sites, incidents = not outcome.failure, outcome.sites or [], []
    try:
        if outcome.sites is None or alerts.notify:
            with connection.connect(folder) as db:
                sites, incidents = sites or health.sites(db, folder), health.incidents(db)
    except Exception:
        if is_current:
            raise
        return []
    lines = news.of_silences(book, sites) if alerts.notify and is_current else []
    if is_current:
        book.sending = {one.site_id: one.seen for one in sites if one.silent_from}
        times = (one.silent_from for one in sites if one.silent_from and not one.is_silent)
        book.next_silence = min(times, default=None)
    return lines + (news.of_incidents(book, incidents, alerts) if alerts.notify else [])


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
            shown, rest = _message(waiting)
            title = f"pv-pipeline: {text.count(len(waiting) - len(rest), 'alert')} from {folder.root.name}"
            if cause := receivers.send(one, title, "\n".join(shown)):
                warnings.append(f"alerts were not sent to {one.label}, as {cause}. The next run tries again.")
            else:
                book.outbox[one.key] = rest
    return warnings


def _message(waiting: list[str]) -> tuple[list[str], list[str]]:
    """Give the lines to send, and those that must wait for the next message. Failed files come last."""
    failed = [line for line in waiting if line.startswith(_FAILED)]
    others = [line for line in waiting if not line.startswith(_FAILED)]
    shown = others[:_MOST_SHOWN] + failed[:_MOST_FAILED]
    if len(failed) > _MOST_FAILED:
        shown.append(f"{_FAILED}and {len(failed) - _MOST_FAILED} more, which `pv-pipeline status` lists.")
    return shown, others[_MOST_SHOWN:]
