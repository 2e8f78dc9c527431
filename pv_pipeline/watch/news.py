"""What has not been told yet. Each function gives its lines, and notes them in the ledger as told."""

from collections.abc import Mapping

from msgspec import structs

from pv_pipeline.base import clock, digests
from pv_pipeline.settings.sites_toml import Alerts
from pv_pipeline.watch.health import Incident, SiteHealth
from pv_pipeline.watch.ledger import Ledger, SentAlert

_OLDEST_END = 7 * clock.DAY
_MAY_BE_DEAD = ("outage", "no_communication")


def of_incidents(ledger: Ledger, incidents: list[Incident], alerts: Alerts) -> list[str]:
    before, lines = ledger.incidents, []
    moved = before.keys() - {one.incident_id for one in incidents}
    ledger.incidents = {}
    for one in incidents:
        start, end = clock.instant(one.start_time), clock.instant(one.end_time)
        now = SentAlert(one.site_id, one.cause, start, end, one.ongoing, one.lost_kwh or 0)
        told = before.get(one.incident_id)
        # More data can move an incident's start, and so its id.
        if not told and (name := next((name for name in sorted(moved) if _overlap(before[name], now)), None)):
            told = before[name]
            moved.remove(name)
        if word := _word(told, now, _is_worth_telling(now, one.lost_kwh, alerts), alerts.min_lost_kwh):
            advice = "" if word == "Ended" else f" {one.advice}"
            lines.append(f"{word}: {one.site_id}: {one}.{advice}")
        if word or told:
            ledger.incidents[one.incident_id] = now if word or not told else told
    for name in sorted(moved):  # it may be back when a file has been copied again
        gone = before[name]
        if gone.ongoing:
            cause = gone.cause.replace("_", " ")
            lines.append(f"Ended: {gone.site_id}: the data no longer shows its {cause}.")
        if gone.end > clock.now() - _OLDEST_END:
            ledger.incidents[name] = structs.replace(gone, ongoing=False)
    return lines


def _overlap(one: SentAlert, other: SentAlert) -> bool:
    is_alike = (one.site_id, one.cause) == (other.site_id, other.cause)
    return is_alike and one.start <= other.end and other.start <= one.end


def _is_worth_telling(now: SentAlert, lost_kwh: float | None, alerts: Alerts) -> bool:
    if not now.ongoing and now.end < clock.now() - _OLDEST_END:
        return False
    if lost_kwh is None and now.cause in _MAY_BE_DEAD and now.ongoing:
        return now.end - now.start >= alerts.silent_hours * clock.HOUR or not alerts.min_lost_kwh
    return now.lost_kwh >= alerts.min_lost_kwh


def _word(told: SentAlert | None, now: SentAlert, is_worth_telling: bool, least_kwh: float) -> str:
    if told and told.ongoing:
        return "" if now.ongoing else "Ended"
    if not is_worth_telling:
        return ""
    if not told:
        return "New"
    is_worse = now.lost_kwh - told.lost_kwh >= least_kwh or (now.ongoing and not now.lost_kwh)
    return "Again" if now.end > told.end and is_worse else ""


def of_silences(ledger: Ledger, sites: list[SiteHealth]) -> list[str]:
    was_silent = ledger.standing.get("silence", [])
    back = [
        f"Ended: {one.site_id} is sending again."
        for one in sites
        if one.silent_from and not one.is_silent and _digest(one.site_id) in was_silent
    ]
    silent = {
        one.site_id: f"Silent: {one.site_id} has sent nothing since {one.last_heard}."
        for one in sites
        if one.is_silent
    }
    return of_troubles(ledger, "silence", silent) + back


def of_troubles(ledger: Ledger, kind: str, lines: Mapping[str, str]) -> list[str]:
    """Tell each, by its key, once for as long as it holds."""
    told = set(ledger.standing.get(kind, ()))
    ledger.standing[kind] = sorted(map(_digest, lines))
    return [line for key, line in lines.items() if _digest(key) not in told]


def _digest(key: str) -> str:
    return digests.of_value(key)[:16]
