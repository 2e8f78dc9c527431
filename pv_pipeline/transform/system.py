"""A site, as far as its figures depend on it. Each of these is part of a day's fingerprint."""

from typing import NamedTuple

from pv_pipeline.base.digests import Hashed
from pv_pipeline.channels.channel import Channel


class Location(NamedTuple):
    """What the rollup needs to know of a site."""

    site_id: str
    zone: str
    latitude: float | None
    longitude: float | None
    dc_capacity_kw: float | None
    zone_position: tuple[float, float] | None = None  # the latitude and longitude of its zone's city


class Mount(NamedTuple):
    """Where an array faces, as far as that is given."""

    tilt: float | None = None
    azimuth: float | None = None
    is_tracking: bool = False

    @property
    def is_known(self) -> bool:
        return self.is_tracking or self.tilt == 0 or None not in (self.tilt, self.azimuth)


class Handover(NamedTuple):
    """A day on which some inverters give their last value, and others their first."""

    pairs: tuple[tuple[str, str], ...]  # each old one, and its successor
    inverters: Hashed[dict[str, float | None]]  # without the old ones


class PVSystem(NamedTuple):
    """What the marts need to know of a site on one day, from its settings and its profile."""

    location: Location
    ac_capacity_kw: float | None
    temperature_coefficient_pct: float | None
    clock: str
    ac_power: list[str]
    has_ac: bool  # some AC channel has been listed by this day
    has_inverter_ac: bool  # and one of an inverter
    inverters: Hashed[dict[str, float | None]]  # those that count on this day, with their DC capacity
    unseen_inverters: list[str]  # those that have no AC channel by this day
    devices: int  # telemetry devices seen by this day
    columns: list[Hashed[list[Channel | None]]]  # the channels of each of the day's files
    follows_the_sun: bool = False  # on most days of its history
    is_out_of_step: bool = False  # it does so, but hours from the sun
    is_far_below_capacity: bool = False  # it does so, but at a thousandth of its size
    usual_peak_kw: float | None = None  # on a good day; rounded up, and only where it has no capacity
    median_peak_kw: float | None = None  # likewise
    handover: Handover | None = None
    mount: Mount = Mount()
    tariff: float | None = None
