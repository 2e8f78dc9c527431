"""The steps that are done day by day, each after those that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pv_pipeline.base.errors import is_disk_full
from pv_pipeline.engine.planner import Planner
from pv_pipeline.marts import day as site_marts
from pv_pipeline.schema.table import Table
from pv_pipeline.storage.lake import Damaged, Lake
from pv_pipeline.storage.output import Output
from pv_pipeline.storage.state import Built
from pv_pipeline.tables import heat_pump as heat_pump_tables
from pv_pipeline.tables import pv, quality
from pv_pipeline.tables.telemetry import DEVICES, OFFGRID_DAILY
from pv_pipeline.transform import telemetry
from pv_pipeline.transform.heat_pumps import figures as heat_pump
from pv_pipeline.transform.heat_pumps import series as otherm_series
from pv_pipeline.transform.rollup import day as rollup


@dataclass(frozen=True, eq=False)
class Step:
    name: str
    tables: tuple[Table, ...]  # the public ones that it makes
    days: Callable[[Planner], set[str]]  # on which it has input
    plan: Callable[[Planner, str], Any]
    build: Callable[[Output, Any], None]
    needs: dict[str, tuple[int, ...]] = field(default_factory=dict)  # steps, and which of their days
    reads_files: bool = True


def _with(stream: str) -> Callable[[Planner], set[str]]:
    return partial(Planner.stream_days, stream=stream)


_SAME_DAY = (0,)
STEPS = {
    step.name: step
    for step in (
        *(
            Step(
                f"tel_{kind}",
                (tables.nested,),
                _with(kind),
                partial(Planner.telemetry, kind=kind),
                telemetry.build,
            )
            for kind, tables in DEVICES.items()
        ),
        Step(
            "rollup",
            (pv.ROLLUP_5MIN, quality.CHANNEL_DAILY),
            Planner.site_days,
            Planner.rollup,
            rollup.build,
            {f"tel_{kind}": _SAME_DAY for kind in DEVICES},
        ),
        Step(
            "site_marts",
            (pv.SITE_5MIN, pv.SITE_DAILY, pv.INVERTER_DAILY, OFFGRID_DAILY),
            Planner.site_days,
            Planner.marts,
            site_marts.build,
            {"rollup": _SAME_DAY},
            reads_files=False,
        ),
        Step(
            "monitoring",
            (heat_pump_tables.MONITORING_DATA,),
            _with("monitoring"),
            Planner.monitoring,
            otherm_series.monitoring,
        ),
        Step(
            "weather",
            (heat_pump_tables.WEATHER_DATA,),
            _with("weather"),
            partial(Planner.points, stream="weather"),
            otherm_series.weather,
        ),
        Step(
            "heat_pumps",
            (heat_pump_tables.HEAT_PUMP_DAILY,),
            _with("monitoring"),
            Planner.heat_pumps,
            heat_pump.build,
            {"monitoring": _SAME_DAY, "weather": (-1, 0, 1)},  # weather is kept by UTC day
            reads_files=False,
        ),
    )
}


def run(build: Callable[[Output, Any], None], lake: Lake, day: str, job: Any) -> Built | str:
    """One step on one day, on any worker. A fault that is the day's own costs only that day."""
    out = Output(lake, day)
    try:
        build(out, job)
        return out.finish()
    except Exception as error:
        if isinstance(error, Damaged) or is_disk_full(error):
            raise
        return f"{type(error).__name__}: {error}"
