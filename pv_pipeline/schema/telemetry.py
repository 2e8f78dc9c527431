"""The shape of a telemetry sample, on which the readers and the tables agree."""

PARTS = {"inverter": ("pv", "load", "grid"), "mppt": ("pv", "load")}
"""For each kind of device, the parts of a sample that are lists."""

MOST_ELEMENTS = {"pv": 4, "load": 2, "grid": 3}
MOST_POWER_FACTOR = 1.0


def fields_of(part: str) -> tuple[str, ...]:
    """Name the figures that each element of a part has."""
    return ("volts", "amps", "pf", "watts") if part == "grid" else ("volts", "amps", "watts")


def elements_of(part: str) -> list[str]:
    """Name a part's elements as the flat tables do: pv1, pv2 and so on."""
    return [f"{part}{n + 1}" for n in range(MOST_ELEMENTS[part])]
