"""`_pipeline.channel_summary`."""

import numpy as np

from pv_pipeline.base.arrays import ratio, total
from pv_pipeline.base.clock import DAY, WINDOWS_PER_HOUR
from pv_pipeline.models.analytics.rollup_5min import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Column, Table, categorical, number
from pv_pipeline.transform.rollup.day import RolledDay

_FEWEST_WINDOWS = 8 * WINDOWS_PER_HOUR
_WHOLE_DAY, _DIM = 22 * WINDOWS_PER_HOUR, 0.2  # the latter of the peak
_NIGHT = np.arange(-WINDOWS_PER_HOUR, 3 * WINDOWS_PER_HOUR)
_PEAK_HOURS = {"day": 4, "month": 100}  # few, so that a winter's totals are not taken for a wrong unit
_NOON = slice(10 * WINDOWS_PER_HOUR, 14 * WINDOWS_PER_HOUR)

TABLE = Table(
    "_pipeline.channel_summary",
    "Private: one row for each channel and day, from which a site's profile is made.",
    (
        categorical(SITE_ID),
        categorical(CHANNEL),
        LOCAL_DATE,
        number("peak", "Highest 5-minute mean; null if it had no value"),
        number("night", "Mean from 23:00 to 03:00"),
        number("noon", "Mean from 10:00 to 14:00"),
        number(
            "centre_cos", "Of the mean direction of its energy on a dial of the UTC day, if most was seen"
        ),
        number("centre_sin", "The same direction's sine"),
        Column("like_counter", "BOOLEAN", "It is energy per row, and was withheld for only rising", True),
        Column(
            "is_total", "BOOLEAN", "It has only a row for the day or month, which gives a rough peak", True
        ),
    ),
    key=("site_id", "channel", "local_date"),
    day="local_date",
)


def build(day: RolledDay) -> Rows:
    """Sum up each channel that the day's files list, whether or not it had a value."""
    mean, centre = day.windows.mean, _centres(day)
    peaks = {
        one.channel: one.kwh / _PEAK_HOURS[one.period] for one in day.totals if one.channel not in day.names
    }
    names, blank = [*day.names, *peaks], np.full(len(peaks), np.nan)
    return {
        "channel": names,
        "peak": np.append(np.fmax.reduce(mean, axis=1), list(peaks.values())),
        "night": np.append(_mean(mean[:, _NIGHT]), blank),
        "noon": np.append(_mean(mean[:, _NOON]), blank),
        "centre_cos": np.append(centre.real, blank),
        "centre_sin": np.append(centre.imag, blank),
        "like_counter": np.isin(names, day.like_counters)
        if day.like_counters
        else np.zeros(len(names), bool),
        "is_total": np.arange(len(names)) >= len(mean),
    }


def _centres(day: RolledDay) -> np.ndarray:
    found = np.full(len(day.channels), complex(np.nan, np.nan))
    rows = np.array([row for row, channel in enumerate(day.channels) if channel.generates], int)
    rows = rows[np.count_nonzero(~np.isnan(day.windows.mean[rows]), axis=1) >= _FEWEST_WINDOWS]
    rows = rows[[_has_dawn_and_dusk(day.windows.mean[row]) for row in rows]]
    kw, turn = np.fmax(day.windows.mean[rows], 0), 2 * np.pi * (day.grid.middles % DAY) / DAY
    energy = kw.sum(axis=1)
    found[rows] = ratio(kw @ np.cos(turn), energy) + 1j * ratio(kw @ np.sin(turn), energy)
    return found


def _has_dawn_and_dusk(kw: np.ndarray) -> bool:
    """A part of a day has its middle elsewhere."""
    known = kw[~np.isnan(kw)]
    return len(known) >= _WHOLE_DAY or bool(known[[0, -1]].max() <= _DIM * known.max())


def _mean(windows: np.ndarray) -> np.ndarray:
    return ratio(total(windows, axis=1), np.count_nonzero(~np.isnan(windows), axis=1))


MODEL = Model(TABLE, Stage.ROLLUP, inputs=INPUTS, build=build, is_published=False)
