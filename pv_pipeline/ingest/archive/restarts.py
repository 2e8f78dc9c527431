"""Finds the rows that a logger wrote after its clock had restarted, years ago."""

import numpy as np

from pv_pipeline.base import clock

REASON = "its time is years before those of the rows around it, as after a restart of the logger's clock"
_YEARS = 300 * clock.DAY
_RESUMES_WITHIN = 60 * clock.DAY


def find(times: np.ndarray) -> np.ndarray:
    """Mark, among times in the file's order, each stretch that lies years before the rows on both its sides.

    At the end of the rows, it must also start on a New Year's Day, as an unset clock does.
    """
    found, steps = np.zeros(len(times), bool), np.diff(times)
    for start in (np.flatnonzero(steps < -_YEARS) + 1).tolist():
        before = times[start - 1]
        resumed = np.flatnonzero(times[start:] > before - _YEARS)
        if len(resumed):
            end = start + resumed[0]
            found[start:end] = abs(times[end] - before) < _RESUMES_WITHIN and steps[end - 1] > _YEARS
        elif (
            clock.utc(times[start] + clock.DAY).timetuple().tm_yday <= 3
            and start > 1
            and steps[start - 2] < _YEARS
        ):
            found[start:] = (
                0 <= steps[start - 2] <= clock.LONGEST_STEP
                and clock.utc(times[start]).year < clock.utc(before).year - 2
            )
    return found
