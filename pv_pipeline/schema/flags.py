"""The bits of `rollup_5min.flags`."""

from enum import IntFlag


class Flag(IntFlag):
    """A label on a 5-minute window. It never removes the window's value."""

    HELD = 1
    STALE = 2
    CLIPPED = 4
    NIGHT = 8
    SPREAD = 16
