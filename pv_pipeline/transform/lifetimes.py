"""When each inverter counts: from its first value, until a successor takes its place."""

from collections.abc import Iterable
from typing import NamedTuple

from pv_pipeline.base import clock
from pv_pipeline.config.channels import Channel
from pv_pipeline.transform.verdicts import History

_NEVER = "9999-12-31"


class Lifetime(NamedTuple):
    first: str
    end: str = _NEVER  # the first day without it


def of_inverters(channels: Iterable[tuple[Channel, History]]) -> dict[str, Lifetime]:
    """One that only falls silent goes on counting, since it may be broken."""
    spans: dict[str, tuple[str, str]] = {}
    for channel, past in channels:
        if channel.kind == "inverter" and channel.device and not channel.is_telemetry:
            # With no unit it has no values, but it is there.
            first, last = (
                (past.first_value, past.last_value) if channel.conversion else (past.first_listed, _NEVER)
            )
            before = spans.get(channel.device, (_NEVER, ""))
            spans[channel.device] = min(before[0], first or _NEVER), max(before[1], last or "")
    found = {device: Lifetime(first) for device, (first, _) in spans.items()}
    stopped = sorted((last, device) for device, (_, last) in spans.items() if last not in ("", _NEVER))
    for first in sorted(first for first, _ in spans.values() if first != _NEVER):
        if earlier := [one for one in stopped if spans[one[1]][0] < first and one[0] <= first]:
            stopped.remove(earlier[-1])
            last, device = earlier[-1]
            found[device] = Lifetime(spans[device][0], max(first, clock.shift_day(last, 1)))
    return found
