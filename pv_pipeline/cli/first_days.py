"""Shows a site's first days in kWh, to hold against its portal."""

import math

from pv_pipeline.base import text
from pv_pipeline.engine.preview import FIRST_DAYS, Preview

_WHOLE_DAY = 0.95  # of its daylight


def lines(preview: Preview) -> list[str]:
    found = []
    for day in preview.days[:FIRST_DAYS]:
        figures = day.figures
        if not math.isnan(day.month_kwh):
            found.append(f"{day.site.day[:7]}     {day.month_kwh:10,.2f} kWh")
        if "energy_basis" in figures:
            covered = figures["daylight_completeness"]
            part = f", over {covered:.0%} of the daylight" if covered < _WHOLE_DAY else ""
            found.append(
                f"{day.site.day}  {figures['ac_energy_kwh']:10,.2f} kWh from {figures['energy_basis']}{part}"
            )
        elif day.has_data:
            found.append(f"{day.site.day}  no figure: {figures['null_reason']}")
    return [f"  {text.printable(line)}" for line in found or ["No day has a figure."]]
