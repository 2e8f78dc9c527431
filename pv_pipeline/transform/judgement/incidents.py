"""Spells become events, and events that share a cause become incidents."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.transform.judgement.days import SiteDays, Spell

_LONGEST_PAUSE = 7  # days that are too dark to judge, or without data, within one event
_TOGETHER, _SAME_HOUR = timedelta(minutes=30), 3 * 3600
_RETURNS_WITHIN = defaultdict(lambda: timedelta(days=14), clock_shift=timedelta(days=270))
_WHOLE = 0.7  # of a day's light
_PATTERN = 3  # occurrences
_UPSTREAM = ("tracker_stuck", "low_string_current")  # faults that show as their inverter's shortfall
_SHARED = {
    "outage": ("stopped", "the grid connection, a transformer, a feeder or the plant controller"),
    "no_communication": ("fell silent", "the data logger, a switch or the bus"),
    "underperformance": ("fell short", "shade, dirt, trackers or a power limit"),
}


@dataclass
class Event:
    kind: str
    device_id: str | None
    start_time: datetime
    end_time: datetime
    lost_kwh: float
    lost_value: float
    detail: str
    day: int  # of its start
    size: float
    is_ongoing: bool


@dataclass
class Incident:
    """Its occurrences are each the events that started together."""

    cause: str
    occurrences: list[list[Event]]
    effects: list[Event] = field(default_factory=list)

    @property
    def events(self) -> list[Event]:
        return [one for own in self.occurrences for one in own] + self.effects


def events(site: SiteDays, spells: list[Spell]) -> list[Event]:
    """Join each device's spells of one kind."""
    place = np.cumsum(site["judged"] | site["is_total"]).tolist()
    # A day that has only begun is too short to show that a fault has ended.
    is_begun = (
        len(site) > 1
        and not site["is_total"][-1]
        and site["clear_kwh"][-1] < _WHOLE * site["clear_day_kwh"][-1]
    )
    latest = place[-2 if is_begun else -1]
    chains: dict[tuple[str, str | None], list[list[Spell]]] = defaultdict(list)
    for one in sorted(spells, key=lambda one: (one.start_time, one.end_time, one.detail)):
        own = chains[one.kind, one.device_id]
        if own and _goes_on(own[-1][-1], one, site["number"], place):
            own[-1].append(one)
        else:
            own.append([one])
    found = [_event(site, chain, place[chain[-1].day] >= latest) for own in chains.values() for chain in own]
    return sorted(found, key=lambda one: (one.start_time, one.kind, one.device_id or ""))


def _goes_on(last: Spell, one: Spell, numbers: np.ndarray, place: list[int]) -> bool:
    """A spell that is open at its day's end joins one that is open at the start of the next judged day."""
    if one.period is not None and last.period is not None:
        return one.period == last.period
    is_next = (
        place[one.day] - place[last.day] <= 1 and 0 < numbers[one.day] - numbers[last.day] <= _LONGEST_PAUSE
    )
    return one.start_time <= last.end_time or (is_next and one.open_start and last.open_end)


def _event(site: SiteDays, chain: list[Spell], is_latest: bool) -> Event:
    first, last = chain[0], chain[-1]
    longest = max(one.end_time - one.start_time for one in chain)
    telling = next(one for one in reversed(chain) if one.end_time - one.start_time >= longest / 2)
    priced = [one for one in chain if not math.isnan(one.lost_kwh)]
    return Event(
        *(first.kind, first.device_id, first.start_time, max(one.end_time for one in chain)),
        _sum([one.lost_kwh for one in priced]),
        _sum([one.lost_kwh * site["tariff"][one.day] for one in priced]),
        *(telling.detail, first.day, last.size, last.open_end and is_latest),
    )


def _sum(values: list[float]) -> float:
    known = [one for one in values if not math.isnan(one)]
    return math.fsum(known) if known else math.nan


def group(found: list[Event]) -> list[Incident]:
    """Go through the events in order of time, so that later ones never part those before."""
    causes = [one for one in found if one.kind in _UPSTREAM and one.device_id]
    effects: dict[int, list[Event]] = defaultdict(list)
    occurrences: list[list[Event]] = []
    latest: dict[str, list[Event]] = {}
    for one in found:
        if one.kind == "underperformance" and (cause := next((c for c in causes if _explains(c, one)), None)):
            effects[id(cause)].append(one)
        elif (last := latest.get(one.kind)) and one.start_time - last[0].start_time <= _TOGETHER:
            last.append(one)
        else:
            latest[one.kind] = [one]
            occurrences.append(latest[one.kind])
    incidents: list[Incident] = []
    recent: list[tuple[Incident, set[str | None], datetime]] = []
    for own in occurrences:
        devices, kind, start = {one.device_id for one in own}, own[0].kind, own[0].start_time
        recent = [entry for entry in recent if start - entry[2] <= _RETURNS_WITHIN[entry[0].cause]]
        fits = [
            (_likeness(entry[0], entry[1], own, devices), n)
            for n, entry in enumerate(recent)
            if entry[0].cause == kind
        ]
        end = max(one.end_time for one in own)
        if fits and max(fits)[0]:
            incident, known, ended = recent.pop(max(fits)[1])
            incident.occurrences.append(own)
            recent.append((incident, known | devices, max(end, ended)))
        else:
            incidents.append(incident := Incident(kind, [own]))
            recent.append((incident, devices, end))
        incident.effects += [effect for one in own for effect in effects.get(id(one), ())]
    return incidents


def _explains(cause: Event, effect: Event) -> bool:
    is_its_own = (cause.device_id or "").startswith((f"{effect.device_id}-", f"{effect.device_id}_"))
    overlap = min(cause.end_time, effect.end_time) - max(cause.start_time, effect.start_time)
    return is_its_own and overlap > (effect.end_time - effect.start_time) / 4


def _likeness(
    incident: Incident, known: set[str | None], own: list[Event], devices: set[str | None]
) -> float:
    """Give 0 unless these are much the same devices, or a group that stops at the same time of day."""
    last = incident.occurrences[-1][0]
    if incident.cause == "clock_shift" and last.size != own[0].size:
        return 0
    if (shared := len(known & devices) / len(known | devices)) > 0.5:
        return shared
    apart = abs(((own[0].start_time - last.start_time).total_seconds() + 43_200) % 86_400 - 43_200)
    is_brief = all(one.end_time - one.start_time < timedelta(days=1) for one in (last, *own))
    is_a_group = len(known) > 1 and (
        len(devices) > 1 or (len(incident.occurrences) >= _PATTERN and devices <= known)
    )
    return 0.5 if is_brief and is_a_group and apart <= _SAME_HOUR else 0


def rows(site: SiteDays, incidents: list[Incident]) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Give the rows of `marts.events` and `marts.incidents`."""
    of_events, of_incidents, taken = [], [], Counter[str]()
    for incident in incidents:
        own = incident.events
        name = f"{site.site_id}/{incident.cause}/{site.date(own[0].day)}"
        taken[name] += 1
        shared = {"site_id": site.site_id, "incident_id": name + f"/{taken[name]}" * (taken[name] > 1)}
        of_events += [vars(one) | shared for one in own]
        of_incidents.append(
            shared
            | {
                "cause": incident.cause,
                "start_time": min(one.start_time for one in own),
                "end_time": max(one.end_time for one in own),
                "ongoing": any(one.is_ongoing for one in own),
                "devices": sorted({one.device_id for one in own if one.device_id}),
                "events": len(own),
                "lost_kwh": _sum([one.lost_kwh for one in own]),
                "lost_value": _sum([one.lost_value for one in own]),
                "advice": _advice(incident),
            }
        )
    of_events.sort(key=lambda one: (one["start_time"], one["kind"], one["device_id"] or ""))
    return of_events, of_incidents


def _advice(incident: Incident) -> str:
    times, last = len(incident.occurrences), incident.occurrences[-1]
    together = max(len({one.device_id for one in own}) for own in incident.occurrences)
    devices = text.count(len({one.device_id for own in incident.occurrences for one in own}), "device")
    again = f" It has happened {times} times." * (times > 1)
    if incident.cause == "outage" and times >= _PATTERN:
        who = f"{devices} stop in groups" if together > 1 else f"{last[0].device_id or 'The site'} stops"
        return (
            f"{who} again and again, {times} times in all. That is no breaker: look in the fault log for "
            "grid overvoltage, heat or insulation faults, and ask about curtailment. Power data cannot "
            "tell those apart."
        )
    if together > 1 and incident.cause in _SHARED:
        verb, parts = _SHARED[incident.cause]
        return f"{devices} {verb} together. Look at what they share: {parts}.{again}"
    return last[-1].detail + f" The same holds for {len(last) - 1} more." * (len(last) > 1) + again
