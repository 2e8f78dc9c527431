"""One shape for every check: what, where, from when to when."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.transform.rollup.windows import Grid


@dataclass
class Finding:
    kind: str
    device: str | None
    windows: np.ndarray  # the indices of those affected
    detail: str
    lost_kwh: float = math.nan
    exposed_kwh: float = math.nan
    recovered: np.ndarray | None = None  # windows in which all was seen to be well; None: judged by the day

    def row(self, grid: Grid) -> dict[str, Any]:
        first, last = self.windows[0], self.windows[-1]
        return {
            "kind": self.kind,
            "device_id": self.device,
            "start_time": clock.utc(grid.starts[first]),
            "end_time": clock.utc(grid.starts[last] + clock.WINDOW),
            "lost_kwh": float(self.lost_kwh),
            "exposed_kwh": float(self.exposed_kwh),
            "detail": self.detail,
            "open_start": self.recovered is None or not self.recovered[:first].any(),
            "open_end": self.recovered is None or not self.recovered[last:].any(),
        }
