"""What a site's history says of each of its days."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pv_pipeline.config.channels import Channel
from pv_pipeline.config.units import AC_QUANTITIES


class Equipment(NamedTuple):
    """What a site had by some day.

    It is coarse, so that a new day does not change the verdict on an old one.
    """

    has_ac: bool
    ac_inverters: frozenset[str]
    telemetry_devices: int


class SiteProfile:
    """Answers, for any day, from the first day on which each channel is listed."""

    def __init__(self, channels: Iterable[Channel], first_listed: Mapping[str, str]) -> None:
        listed = [(first_listed[c.name], c) for c in channels if c.name in first_listed]
        self._ac = [(day, channel) for day, channel in listed if channel.quantity in AC_QUANTITIES]
        self._devices: dict[tuple[str | None, str | None], str] = {}
        for day, channel in listed:
            if channel.is_telemetry:  # an inverter that was an MPPT shares its other channels with it
                key = (channel.kind, channel.device)
                self._devices[key] = max(day, self._devices.get(key, day))
        self._changes = sorted({day for day, _ in self._ac} | set(self._devices.values()))
        self._verdicts: dict[int, Equipment] = {}

    def equipment(self, day: str) -> Equipment:
        if (period := bisect_right(self._changes, day)) not in self._verdicts:
            ac = [channel for first, channel in self._ac if first <= day]
            self._verdicts[period] = Equipment(
                bool(ac),
                frozenset(channel.device for channel in ac if channel.kind == "inverter" and channel.device),
                sum(first <= day for first in self._devices.values()),
            )
        return self._verdicts[period]
