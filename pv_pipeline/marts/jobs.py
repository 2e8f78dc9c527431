"""What the marts of a day are given. A job's digest is the day's fingerprint."""

from typing import NamedTuple

from pv_pipeline.base.digests import Hashed
from pv_pipeline.config.heat_pumps import HeatPump, Vocabulary
from pv_pipeline.transform.rollup.jobs import ChannelMap, Location


class PVSystem(NamedTuple):
    location: Location
    ac_capacity_kw: float | None
    temperature_coefficient_pct: float | None
    clock: str
    ac_power: list[str]
    has_ac: bool
    has_inverter_ac: bool  # by this day
    inverters: Hashed[dict[str, float | None]]  # all that the site ever had, with their DC capacity
    unseen_inverters: list[str]  # those that have no AC channel by this day
    devices: int  # telemetry devices seen by this day
    columns: list[ChannelMap]


class MartsJob(NamedTuple):
    rollup: str | None
    counts: str | None
    plants: list[PVSystem]


class Points(NamedTuple):
    """Staged line protocol, in rising order of precedence."""

    path: str
    name: str
    first_line: int


class MonitoringJob(NamedTuple):
    points: list[Points]
    pumps: Hashed[dict[str, HeatPump]]
    vocabulary: Hashed[Vocabulary]


class HeatPumpJob(NamedTuple):
    monitoring: str | None
    carried: MonitoringJob  # the last minutes of the day before
    weather: list[str]
