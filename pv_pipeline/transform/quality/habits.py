"""What a site's whole history shows of its generation, where one day would not be proof."""

import math
from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.transform.quality import darkness
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import Location
from pv_pipeline.transform.verdicts import History

_SUNLIKE = 0.6  # the length of the mean direction of its energy, on a 24-hour dial
_FACING_HOURS = 1.5  # by which an array that faces east or west moves the middle of its day
_NOISE_KW = 0.0005  # a dead plant's; a small roof whose kW are taken for W has more
_FAR_BELOW = 0.003  # of the capacity, for all its channels together
_COARSE = 2  # the usual peak is rounded up to a power of this


class Habits(NamedTuple):
    """Fields of `PVSystem`. They are coarse, so that a new day seldom changes them."""

    follows_the_sun: bool = False
    is_out_of_step: bool = False
    is_far_below_capacity: bool = False
    usual_peak_kw: float | None = None
    median_peak_kw: float | None = None


def of(generation: list[History], location: Location) -> Habits:
    lit = [one for one in generation if (one.high_peak or 0) > _NOISE_KW]
    centres = [complex(one.centre_cos or 0, one.centre_sin or 0) for one in lit]
    peak = sum(one.high_peak or 0 for one in generation)
    is_far_below = peak < _FAR_BELOW * (location.dc_capacity_kw or 0)
    if not (sunlike := [centre for centre in centres if abs(centre) > _SUNLIKE]):
        return Habits(is_far_below_capacity=is_far_below and any(one.has_totals for one in lit))
    noon, hours = darkness.noon(location, Grid.of(generation[0].first_listed, location.zone)), 0.0
    if noon is not None:
        turned = np.array(sunlike) * np.exp(-2j * math.pi * (noon % clock.DAY) / clock.DAY)
        hours = float(abs(np.angle(turned)).min()) * 12 / math.pi
    doubt = darkness.DOUBT_HOURS + _FACING_HOURS * (location.longitude is None)
    if location.dc_capacity_kw:
        return Habits(True, hours > doubt, is_far_below)
    usual, middling = sum(one.usual_peak or 0 for one in lit), sum(one.median_peak or 0 for one in lit)
    return Habits(True, hours > doubt, False, _coarse(usual), _coarse(middling))


def _coarse(kw: float) -> float:
    return float(_COARSE ** math.ceil(math.log(max(kw, _NOISE_KW), _COARSE)))
