"""Night, clipped and stale windows, for thousands of channels at once. Flags label; they remove nothing.

Matrices have a row for each channel and a column for each window of one day.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import median
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform import sun
from pv_pipeline.transform.rollup.windows import Grid, Windows
from pv_pipeline.transform.system import Location

STALE_RUN = 6
"""So many sampled windows of one value are stale, as in pvanalytics' `stale_values_round`."""

_DECIMALS = 3  # values that agree to so many are the same
_DARK_W_M2 = 5
_POOR_LIGHT = 0.3  # of the day's highest irradiance
_IDLE = 0.02  # of a channel's largest value
_NEAR_PEAK = 0.01  # below a channel's highest value, as a share of it

_PLATEAU_SAMPLES = 4  # the fewest windows with a sample
_PLATEAU_WINDOWS = 6  # the fewest windows, held ones included
_DEEPER = 9  # under a parabola, a band this many times as deep holds three times the windows
_CLIPPING_W_M2 = 300  # no inverter reaches its limit in less light
_CHANGING_LIGHT = 1.08  # the brightest over the dimmest irradiance on a plateau
_STEADY_LIGHT = 1.005
_LOWEST_LIMIT = 0.1
_EXACT, _BELOW_SPIKES = 0.0007, 0.95  # a step on an exact plateau, and its level, as shares of the peak


class _Plateau(NamedTuple):
    """A test of flatness. Depths are shares of the day's highest power, measured down from it."""

    depth: float
    share: float  # of the windows in the deeper band, which this one must hold
    flagged_depth: float


_LEVEL = _Plateau(depth=0.0015, share=0.65, flagged_depth=0.002)
_NOISY = _Plateau(depth=0.003, share=0.7, flagged_depth=0.005)


class _Kinds(NamedTuple):
    """The rules that apply to each channel, as masks over the rows."""

    light: np.ndarray  # it measures the site's light: POA, or GHI if there is no POA
    irradiance: np.ndarray
    temperature: np.ndarray
    ac: np.ndarray
    limited: np.ndarray  # it levels off when an inverter clips
    rests_at_night: np.ndarray
    may_stand_still: np.ndarray


@lru_cache(maxsize=64)  # a site has the same channels on most days
def _kinds(quantities: tuple[str, ...]) -> _Kinds:
    def any_of(*wanted: str) -> np.ndarray:
        return np.array([quantity in wanted for quantity in quantities], bool)

    return _Kinds(
        light=any_of("poa" if "poa" in quantities else "ghi"),
        irradiance=any_of("poa", "ghi"),
        temperature=any_of("ambient_temperature", "module_temperature", "cabinet_temperature"),
        ac=any_of(*AC_QUANTITIES),
        limited=any_of(*AC_QUANTITIES, "dc_power", "ac_current", "dc_current"),
        rests_at_night=any_of("dc_voltage", "ac_voltage", "wind_direction"),
        may_stand_still=any_of("tracker_angle", "power_factor", "frequency", "other"),
    )


def add(found: Windows, channels: list[Channel], location: Location, grid: Grid) -> None:
    """Set the night, clipped and stale bits in `found.flags`, for one site's day."""
    kinds, sampled = _kinds(tuple(channel.quantity for channel in channels)), found.samples > 0
    light = median(found.mean[kinds.light])
    elevation = sun.elevation(location, grid)
    night = light < _DARK_W_M2 if elevation is None else elevation < 0
    bright = light > sun.DAYLIGHT_W_M2 if elevation is None else elevation > sun.DAYLIGHT_DEGREES
    found.flags |= night * np.uint8(Flag.NIGHT)

    still = repeated(np.where(found.high - found.low < 10.0**-_DECIMALS, found.mean, np.nan), sampled)
    at_peak = found.mean >= (1 - _NEAR_PEAK) * _peak(found.mean)
    # A value that stays up at midnight or in poor light is frozen, even if it is the day's highest.
    dim = night | (light < _POOR_LIGHT * np.fmax.reduce(light))
    dim[0] = dim[-1] = True
    may_clip = kinds.limited & ~(still & dim & at_peak).any(axis=1)

    ac = (may_clip & kinds.ac).nonzero()[0]
    if len(ac):  # no inverter has its limit at a small part of its size
        peaks = np.nan_to_num(_peak(found.mean)[:, 0])
        size = max(np.median(peaks[kinds.ac]), (location.dc_capacity_kw or 0) / np.count_nonzero(kinds.ac))
        ac = ac[peaks[ac] > _LOWEST_LIMIT * size]
    if len(ac) and (clips := clipped(found.mean[ac], sampled[ac], light)).any():
        found.flags[ac] |= clips * np.uint8(Flag.CLIPPED)
        still[ac] &= ~clips

    rows = (still.any(axis=1) & ~kinds.may_stand_still).nonzero()[0]
    if len(rows):
        plateau = (may_clip & ~kinds.ac)[rows, None] & at_peak[rows]
        resting = kinds.rests_at_night[rows, None] & night
        idle = _idle(found.mean[rows], kinds.irradiance[rows, None], light, bright)
        idle &= ~kinds.temperature[rows, None]
        found.flags[rows] |= (still[rows] & ~(plateau | resting | idle)) * np.uint8(Flag.STALE)


def _peak(values: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(values, axis=1, keepdims=True)


def _idle(values: np.ndarray, is_irradiance: np.ndarray, light: np.ndarray, bright: np.ndarray) -> np.ndarray:
    """Mark the values near zero, which is what most channels read when nothing is produced."""
    floor = np.maximum(_IDLE * _peak(np.abs(values)), _DARK_W_M2 * is_irradiance)
    # A pyranometer in the sun should not read zero, unless the others say that it is dark.
    in_sun = is_irradiance & bright & (~(light <= sun.DAYLIGHT_W_M2) | (values == light))
    return (values <= floor) & ~in_sun


def repeated(values: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """Mark each run of one rounded value in which at least `STALE_RUN` windows are `sampled`."""
    rounded = values.round(_DECIMALS)
    starts = np.ones(values.shape, bool)
    starts[:, 1:] = rounded[:, 1:] != rounded[:, :-1]  # each NaN is a run of its own
    marked = np.zeros(values.shape, bool)
    rows = np.flatnonzero(~starts.all(axis=1))
    run = starts[rows].cumsum()
    is_long = np.bincount(run, sampled[rows].ravel()) >= STALE_RUN
    marked[rows] = is_long[run].reshape(len(rows), values.shape[1])
    return marked


def clipped(power: np.ndarray, sampled: np.ndarray, irradiance: np.ndarray) -> np.ndarray:
    """Mark the windows on a plateau at each channel's highest power of the day.

    Under a smooth peak, a band nine times as deep holds three times the windows. A plateau's holds hardly
    more. A noisier plateau is also told by the `irradiance` (W/m², NaN without a sensor) changing while
    the power does not.
    """
    peak = _peak(power)
    peak[peak <= 0] = np.nan

    def within(depth: float) -> np.ndarray:
        return power >= peak * (1 - depth)

    def samples_in(band: np.ndarray) -> np.ndarray:
        return (band & sampled).sum(axis=1, keepdims=True)

    def passes(test: _Plateau) -> np.ndarray:
        top = within(test.depth)
        count = samples_in(top)
        is_long = (count >= _PLATEAU_SAMPLES) & (top.sum(axis=1, keepdims=True) >= _PLATEAU_WINDOWS)
        if is_long.any():  # peaks between clouds make no plateau
            is_long &= _longest(top, sampled) >= _PLATEAU_SAMPLES
        return is_long & (count >= test.share * samples_in(within(_DEEPER * test.depth)))

    near = within(_NEAR_PEAK)
    lingers, exact = samples_in(near) >= _PLATEAU_SAMPLES, _exact_level(power, sampled, peak)
    if not lingers.any() and np.isnan(exact).all():
        return np.zeros(power.shape, bool)
    is_level = passes(_LEVEL)
    is_flat = is_level | passes(_NOISY)
    lit = np.where(near, irradiance, np.nan)
    brightest, dimmest = _peak(lit), np.fmin.reduce(lit, axis=1, keepdims=True)
    ignores_light = lingers & (brightest > _CHANGING_LIGHT * dimmest) & (dimmest > _CLIPPING_W_M2)
    light_explains = (brightest < _STEADY_LIGHT * dimmest) | (brightest < _CLIPPING_W_M2)
    depth = np.where(is_level, _LEVEL.flagged_depth, np.where(is_flat, _NOISY.flagged_depth, _NEAR_PEAK))
    on_exact = (power >= exact - _LEVEL.flagged_depth * peak) & ~(
        light_explains & ~(exact < (1 - _NEAR_PEAK) * peak)
    )
    return on_exact | (power >= peak * (1 - depth)) & ((is_flat & ~light_explains) | ignores_light)


def _longest(band: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """Count the most samples on end that each row has in a band."""
    count = np.cumsum(band & sampled, axis=1)
    return (count - np.maximum.accumulate(np.where(sampled & ~band, count, 0), axis=1)).max(
        axis=1, keepdims=True
    )


def _exact_level(power: np.ndarray, sampled: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Give the level at which each row stays for an hour on end near its peak, or NaN."""
    starts = np.ones(power.shape, bool)
    starts[:, 1:] = ~((abs(np.diff(power)) <= _EXACT * peak) & (power[:, 1:] >= _BELOW_SPIKES * peak))
    run = starts.cumsum()
    is_long = (np.bincount(run) >= WINDOWS_PER_HOUR) & (np.bincount(run, sampled.ravel()) >= _PLATEAU_SAMPLES)
    return _peak(np.where(is_long[run].reshape(power.shape), power, np.nan))
