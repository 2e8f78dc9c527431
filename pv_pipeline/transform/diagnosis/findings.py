"""One shape for every check: what, where, from when to when."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.transform.rollup.windows import Grid


@dataclass
class Finding:
    """A fault on one device and day. Findings on successive days are joined into an event."""

    kind: str
    device: str | None  # None for the whole site
    windows: np.ndarray  # the indices of those affected, rising
    detail: str  # what was seen and what to check, for the user
    lost_kwh: float = math.nan  # as priced from healthy peers
    exposed_kwh: float = math.nan  # capacity times light in windows with no such peer, to be priced later
    recovered: np.ndarray | None = None  # windows in which all was seen to be well; None: judged by the day
    made_kwh: float = 0.0  # in those windows with no peer
    size: float = math.nan  # the level of a curtailment in kW, or the hours of a clock shift

    def row(self, grid: Grid) -> dict[str, Any]:
        """Return the columns of `findings`. An end is open unless the device was seen well beyond it."""
        first, last = self.windows[0], self.windows[-1]
        return {
            "kind": self.kind,
            "device_id": self.device,
            "start_time": clock.utc(grid.starts[first]),
            "end_time": clock.utc(grid.starts[last] + clock.WINDOW),
            "lost_kwh": float(self.lost_kwh),
            "exposed_kwh": float(self.exposed_kwh),
            "made_kwh": float(self.made_kwh),
            "size": float(self.size),
            "detail": self.detail,
            "open_start": self.recovered is None or not self.recovered[:first].any(),
            "open_end": self.recovered is None or not self.recovered[last:].any(),
        }
