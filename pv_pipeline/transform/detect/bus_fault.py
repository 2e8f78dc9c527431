"""A telemetry device reports its data bus as faulty."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.transform.detect.kind import EventKind
from pv_pipeline.transform.detect.observations import Detection, Observations
from pv_pipeline.transform.signals.runs import split_runs


def in_block(seen: Observations, _: list[Detection]) -> Iterator[Detection]:
    for row in seen.block.telemetry_rows("bus_fault"):
        device, fault = seen.block.channels[row].device, seen.block.mean[row]
        detail = (
            f"{device} reported its data bus as faulty. Check the bus cable, "
            "its connectors and its termination."
        )
        for day in np.flatnonzero((fault > 0).any(axis=-1)).tolist():
            is_connected = fault[day] == 0
            for run in split_runs(fault[day] > 0, is_connected):
                yield Detection("bus_fault", device, day, run, detail, recovered=is_connected)


KIND = EventKind("bus_fault", in_block=in_block)
