"""A simulated plant with the tags of PVDAQ system 7333, and faults to plant in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

ZONE, LATITUDE, LONGITUDE = "America/Los_Angeles", 35.9, -120.3
INVERTERS, COMBINERS, STATIONS = 6, 6, 3
INVERTER_DC_KW, INVERTER_AC_KW, COEFFICIENT_PCT = 500, 410, -0.38


class Fault(NamedTuple):
    kind: str  # a kind of event
    unit: int  # which inverter, tracker or weather station
    start: str  # local time
    end: str
    size: float = 0.0  # the share that is lost, or the hours of a clock shift

    @property
    def device(self) -> str | None:
        if self.kind == "clock_shift":
            return None
        if self.kind in ("stale_sensor", "sensor_disagreement"):
            return _station(self.unit)
        return _inverter(self.unit) + {"low_string_current": "-cmb1", "tracker_stuck": "-trk1"}.get(
            self.kind, ""
        )


def _inverter(unit: int) -> str:
    return f"01-{unit + 1:03}-inv1"


def _station(unit: int) -> str:
    return f"01-{unit + 1:03}-ws{unit + 1}"


@dataclass(frozen=True)
class SimulatedPlant:
    seed: int = 0
    is_tracking: bool = True
    cloudiness: float = 0.3  # from 0, always clear, to 1
    has_meter: bool = True
    has_poa: bool = True
    ageing_pct_per_year: float = 0.0

    def simulate(
        self, first_day: str, days: int, step_s: int, faults: Sequence[Fault] = ()
    ) -> tuple[dict[str, pd.DataFrame], float]:
        """A frame for each kind of file, and the energy that outages lost [kWh]."""
        start = pd.Timestamp(first_day)
        times = pd.date_range(
            start, start + pd.Timedelta(days=days), freq=f"{step_s}s", inclusive="left", tz=ZONE
        )
        random = np.random.default_rng([self.seed, start.toordinal()])
        angle, ghi, poa = self.sky(times, step_s, random)

        def noise(size: float) -> np.ndarray:
            return 1 + size * random.standard_normal(len(times))

        def during(kind: str, unit: int) -> np.ndarray:
            """The size of such a fault at each time; 0 where there is none."""
            size = np.zeros(len(times))
            for fault in faults:
                if (fault.kind, fault.unit) == (kind, unit):
                    size[(times >= fault.start) & (times < fault.end)] = fault.size or 1
            return size

        season, hour = times.day_of_year.to_numpy() / 365, (times.hour + times.minute / 60).to_numpy()
        ambient = 17 - 9 * np.cos(2 * np.pi * (season - 0.05)) - 7 * np.cos(2 * np.pi * (hour - 3) / 24)
        wind = np.abs(2.5 + wander(len(times), step_s, 3600, random))
        module = pvlib.temperature.faiman(poa, ambient, wind)
        years = (times - times[0]).total_seconds().to_numpy() / (365 * 86_400)
        available = (
            poa
            / 1000
            * (1 + COEFFICIENT_PCT / 100 * (module - 25))
            * (1 + self.ageing_pct_per_year / 100 * years)
        )

        files: dict[str, dict[str, np.ndarray]] = {
            kind: {} for kind in ("ac", "dc", "environment", "irradiance", "tracker")
        }
        delivered, lost = np.zeros(len(times)), 0.0
        builds = np.random.default_rng(self.seed).normal(0.93, 0.01, (INVERTERS, COMBINERS))
        for unit in range(INVERTERS):
            name = _inverter(unit)
            shadow = 1 + 0.03 * self.cloudiness * wander(len(times), step_s, 300, random)
            strings = (
                builds[unit, :, None]
                * INVERTER_DC_KW
                / COMBINERS
                * available
                * shadow
                * (1 - during("underperformance", unit))
            )
            strings[0] *= 1 - during("low_string_current", unit)
            sound = np.minimum(
                np.maximum(0.982 * strings.sum(axis=0) - 1.5, 0) * noise(0.003), INVERTER_AC_KW
            )
            ac = sound * (1 - during("outage", unit))
            lost += float((sound - ac).sum()) * step_s / 3600
            delivered += ac
            dc = np.where(ac > 0, (ac + 1.5) / 0.982, 0)
            volts = np.where(poa > 1, 1150 * (1 - 0.003 * (module - 25)) * noise(0.002), 0)
            heard = np.where(during("no_communication", unit), np.nan, 1)
            files["ac"] |= {
                f"{name}-power-kW": ac * heard,
                f"{name}-phzab-v": 630 * noise(0.002) * heard,
                f"{name}-phza-a": ac / 1.091 * heard,
            }
            files["dc"] |= {f"{name}-power-kW": dc * heard, f"{name}-bus-v": volts * heard}
            for number, share in enumerate(strings / np.maximum(strings.sum(axis=0), 1e-9), 1):
                files["dc"][f"{name}-cmb{number}-a"] = (
                    1000 * dc * share / np.maximum(volts, 1) * noise(0.005) * heard
                )
            if self.is_tracking:
                turning = angle + 0.1 * random.standard_normal(len(times))
                files["tracker"][f"{name}-trk1-angle-deg"] = _frozen(turning, during("tracker_stuck", unit))
        if self.has_meter:
            files["ac"]["00-000-mtr1-power-MW"] = (0.988 * delivered * noise(0.001) - 4) / 1000
        for unit in range(STATIONS):
            name, gain = _station(unit), 1 + 0.01 * (unit - 1)
            if self.has_poa:
                reading = gain * poa * noise(0.005) * (1 - during("sensor_disagreement", unit)) - 1 * noise(
                    0.3
                )
                files["irradiance"][f"{name}-poa-irrad"] = _frozen(reading, during("stale_sensor", unit))
            files["irradiance"][f"{name}-ghi-irrad"] = gain * ghi * noise(0.005) - 1 * noise(0.3)
            files["environment"] |= {
                f"{name}-amb-t-c": ambient + noise(0.1) - 1,
                f"{name}-mod-t-c": module + noise(0.3) - 1,
            }
        files["environment"][f"{_station(0)}-wind-spd"] = wind
        files["environment"][f"{_station(0)}-wind-dir"] = (
            330 + 30 * wander(len(times), step_s, 3600, random)
        ) % 360

        stamps = pd.Index(times.tz_convert(None), name="utc_measured_on")
        frames, late = {}, np.round(during("clock_shift", 0) * 3600 / step_s).astype(int)
        for number, (kind, columns) in enumerate(files.items(), 1):
            tagged = {
                f"sos-{tag}__{1000 * number + n}": values.take(np.arange(len(times)) - late, mode="clip")
                for n, (tag, values) in enumerate(columns.items())
            }
            frames[kind] = pd.DataFrame(tagged, index=stamps).round(4)
        return {kind: frame for kind, frame in frames.items() if len(frame.columns)}, lost

    def sky(
        self, times: pd.DatetimeIndex, step_s: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The trackers' angle, and the horizontal and plane-of-array irradiance."""
        sun = pvlib.solarposition.ephemeris(times + pd.Timedelta(seconds=step_s / 2), LATITUDE, LONGITUDE)
        zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
        clear = pvlib.clearsky.simplified_solis(90 - zenith)
        cover = self.cloudiness * (
            1
            + 0.7 * wander(len(times), step_s, 86_400, random)
            + 0.5 * wander(len(times), step_s, 1200, random)
        )
        cover = np.clip(cover, 0, 1)
        dni, dhi = clear["dni"] * (1 - cover), clear["dhi"] + 0.2 * cover * clear["ghi"]
        ghi = dhi + dni * np.maximum(np.cos(np.radians(zenith)), 0)
        rows = pvlib.tracking.singleaxis(zenith, azimuth, axis_azimuth=180, max_angle=55, gcr=0.35)
        tilt, facing = (
            (np.nan_to_num(rows[name]) for name in ("surface_tilt", "surface_azimuth"))
            if self.is_tracking
            else (25, 180)
        )
        poa = pvlib.irradiance.get_total_irradiance(tilt, facing, zenith, azimuth, dni, ghi, dhi)[
            "poa_global"
        ]
        return np.nan_to_num(rows["tracker_theta"]), np.nan_to_num(ghi), np.nan_to_num(poa)


def wander(size: int, step_s: int, memory_s: int, random: np.random.Generator) -> np.ndarray:
    """Noise of unit size that changes over about `memory_s`."""
    knots = random.standard_normal(size * step_s // memory_s + 2)
    return np.interp(np.arange(size) * step_s / memory_s, np.arange(len(knots)), knots)


def _frozen(values: np.ndarray, fault: np.ndarray) -> np.ndarray:
    return pd.Series(values).mask(fault > 0).ffill().to_numpy()
