"""Shows a site's first days in kWh, to hold against its portal."""

import math

from pv_pipeline import messages
from pv_pipeline.base import text
from pv_pipeline.engine.preview import FIRST_DAYS, Preview

_WHOLE_DAY = 0.95  # of its daylight


def lines(preview: Preview) -> list[str]:
    found = []
    for day in preview.days[:FIRST_DAYS]:
        if not math.isnan(day.month_kwh):
            found.append(f"{day.date[:7]}     {day.month_kwh:10,.2f} kWh")
        if day.energy_basis:
            covered = day.daylight_completeness
            part = f", over {covered:.0%} of the daylight" if covered < _WHOLE_DAY else ""
            found.append(f"{day.date}  {day.ac_energy_kwh:10,.2f} kWh from {day.energy_basis}{part}")
        elif day.null_cause:
            found.append(f"{day.date}  no figure: {messages.reason(day.null_cause)}")
    return [f"  {text.printable(line)}" for line in found or ["No day has a figure."]]
