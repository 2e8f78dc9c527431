"""What a site's history says of each of its days."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform import lifetimes, verdicts
from pv_pipeline.transform.quality import habits
from pv_pipeline.transform.quality.habits import Habits
from pv_pipeline.transform.system import Location
from pv_pipeline.transform.verdicts import History


class Equipment(NamedTuple):
    """What a site had by some day.

    It is coarse, so that a new day does not change the verdict on an old one.
    """

    has_ac: bool
    ac_inverters: frozenset[str]
    telemetry_devices: int
    absent_inverters: frozenset[str]  # still to come, or replaced
    handovers: tuple[tuple[str, str], ...]  # each that is replaced on this very day, and its successor


class SiteProfile:
    """Answers, for any day, from the history of each channel."""

    def __init__(
        self,
        channels: list[Channel],
        histories: Mapping[str, History],
        location: Location,
        unlanded: list[Channel],
    ) -> None:
        self._verdicts = verdicts.reach(channels, histories, location, unlanded)
        listed = [(histories[c.name].first_listed, self.judged(c)) for c in channels if c.name in histories]
        self._ac = [(day, channel) for day, channel in listed if channel.generates]
        self.other_devices = frozenset(
            c.device for c in channels if c.device and c.unless and not self.judged(c).generates
        ) - {channel.device for _, channel in self._ac}
        """Those that were keyed like inverters, and make nothing."""
        self._generation = [histories[channel.name] for _, channel in self._ac]
        self._devices: dict[tuple[str | None, str | None], str] = {}
        for day, channel in listed:
            if channel.is_telemetry:  # an inverter that was an MPPT shares its other channels with it
                key = (channel.kind, channel.device)
                self._devices[key] = max(day, self._devices.get(key, day))
        self._lives = lifetimes.of_inverters(
            [(channel, histories[channel.name]) for _, channel in listed]
            + [(one, History("")) for one in unlanded],
            location.dc_capacity_kw,
        )
        turns = (day for life in self._lives.values() for day in (life.first, life.end))
        self._changes = sorted({*(day for day, _ in self._ac), *self._devices.values(), *turns})
        self._equipment: dict[int, Equipment] = {}
        self._habits: dict[Location, Habits] = {}

    def judged(self, channel: Channel) -> Channel:
        """Give a channel as its history shows it to be."""
        verdict = self._verdicts.get(channel.name)
        return verdict.on(channel) if verdict else channel

    def habits(self, location: Location) -> Habits:
        if location not in self._habits:
            self._habits[location] = habits.of(self._generation, location)
        return self._habits[location]

    def equipment(self, day: str) -> Equipment:
        if (period := bisect_right(self._changes, day)) not in self._equipment:
            ac = [channel for first, channel in self._ac if first <= day]
            self._equipment[period] = Equipment(
                bool(ac),
                frozenset(channel.device for channel in ac if channel.kind == "inverter" and channel.device),
                sum(first <= day for first in self._devices.values()),
                frozenset(device for device, life in self._lives.items() if not life.first <= day < life.end),
                tuple(
                    (device, life.successor)
                    for device, life in sorted(self._lives.items())
                    if life.successor and self._lives[life.successor].first <= day < life.end
                ),
            )
        return self._equipment[period]
