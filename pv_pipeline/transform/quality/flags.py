"""Night, clipped and stale windows, for thousands of channels at once. Flags label; they remove nothing."""

import numpy as np

from pv_pipeline.base.arrays import median
from pv_pipeline.config.channels import Channel
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform import sun
from pv_pipeline.transform.rollup.windows import Grid, Windows
from pv_pipeline.transform.system import Location

STALE_RUN = 6
"""Windows with samples, as in pvanalytics' `stale_values_round`."""

_DECIMALS = 3
_DARK_W_M2 = 5
_MAY_STAND_STILL = ("tracker_angle", "power_factor", "frequency", "other")
_TEMPERATURES = ("ambient_temperature", "module_temperature", "cabinet_temperature")
_IRRADIANCES = ("poa", "ghi")
_LIMITED = ("ac_power", "ac_energy", "ac_energy_total", "dc_power", "ac_current", "dc_current")


def add(found: Windows, channels: list[Channel], location: Location, grid: Grid) -> None:
    quantities = np.array([channel.quantity for channel in channels])
    light = median(found.mean[quantities == ("poa" if "poa" in quantities else "ghi")])
    elevation = sun.elevation(location, grid)
    night = light < _DARK_W_M2 if elevation is None else elevation < 0
    bright = light > 50 if elevation is None else elevation > 10

    still = _runs(found)
    limited = np.isin(quantities, _LIMITED)
    is_ac = np.isin(quantities, _LIMITED[:3])
    # A value that stays up at midnight or in poor light is frozen, even if it is the day's highest.
    dim = night | (light < 0.3 * np.fmax.reduce(light)) | np.isin(np.arange(grid.size), (0, grid.size - 1))
    frozen = limited & (still & dim & (found.mean >= 0.99 * _peak(found.mean))).any(axis=1)
    clips = np.zeros_like(still)
    clips[is_ac & ~frozen] = clipped(found.mean[is_ac & ~frozen], found.samples[is_ac & ~frozen] > 0, light)

    # Near zero is what most channels read when nothing is produced. A pyranometer in the sun should not.
    floor = np.maximum(
        0.02 * _peak(np.abs(found.mean)), np.where(np.isin(quantities, _IRRADIANCES), _DARK_W_M2, 0)[:, None]
    )
    idle = (found.mean <= floor) & ~np.isin(quantities, _TEMPERATURES)[:, None]
    idle &= ~(
        np.isin(quantities, _IRRADIANCES)[:, None]
        & bright
        & ((light > 50) | np.isnan(light) | (found.mean == light))
    )
    idle |= np.isin(quantities, ("dc_voltage", "ac_voltage", "wind_direction"))[:, None] & night
    plateau = (limited & ~frozen & ~is_ac)[:, None] & (found.mean >= 0.99 * _peak(found.mean))
    stale = still & ~idle & ~clips & ~plateau & ~np.isin(quantities, _MAY_STAND_STILL)[:, None]
    for flag, where in ((Flag.NIGHT, night), (Flag.CLIPPED, clips), (Flag.STALE, stale)):
        found.flags |= where * np.uint8(flag)


def _peak(values: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(values, axis=1, keepdims=True)


def _runs(found: Windows) -> np.ndarray:
    steady = np.where(found.high - found.low < 10.0**-_DECIMALS, found.mean, np.nan)
    return repeated(steady, found.samples > 0)


def repeated(values: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """Windows in a run of one rounded value that has at least `STALE_RUN` sampled windows."""
    rounded = np.round(values, _DECIMALS)
    starts = np.ones(values.shape, bool)
    starts[:, 1:] = rounded[:, 1:] != rounded[:, :-1]
    run = np.cumsum(starts.ravel()).reshape(values.shape)
    return (np.bincount(run.ravel(), sampled.ravel()) >= STALE_RUN)[run] & ~np.isnan(values)


def clipped(power: np.ndarray, sampled: np.ndarray, irradiance: np.ndarray) -> np.ndarray:
    """Windows on a plateau at each channel's highest power of the day.

    Under a smooth peak, a band nine times as deep holds three times the windows. A plateau's holds hardly
    more. With a sensor, a noisier plateau is also told by the light changing while the power does not.
    """
    peak = _peak(power)

    def within(depth: float) -> np.ndarray:
        return (power >= peak * (1 - depth)) & (peak > 0)

    def count(band: np.ndarray) -> np.ndarray:
        return np.count_nonzero(band & sampled, axis=1, keepdims=True)

    def is_plateau(depth: float, share: float) -> np.ndarray:
        top = within(depth)
        is_long = (count(top) >= 4) & (top.sum(axis=1, keepdims=True) >= 6)
        return is_long & (count(top) >= share * count(within(9 * depth)))

    is_level, near = is_plateau(0.0015, 0.65), within(0.01)
    is_flat = is_level | is_plateau(0.003, 0.7)
    lit = np.where(near, irradiance, np.nan)
    brightest, dimmest = _peak(lit), -_peak(-lit)
    ignores_light = (count(near) >= 4) & (brightest > 1.08 * dimmest) & (dimmest > 300)
    steady_light = brightest < 1.005 * dimmest
    is_real = (is_flat & ~steady_light & ~(brightest < 300)) | ignores_light
    return np.where(is_level, within(0.002), np.where(is_flat, within(0.005), near)) & is_real
