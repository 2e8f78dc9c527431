"""Inverter and MPPT samples, and the off-grid mart. The lake holds the flat form; publishing nests it."""

from dataclasses import dataclass

from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Column, Table, fraction, moment, number, text

MOST_ELEMENTS = {"pv": 4, "load": 2, "grid": 3}
MOST_POWER_FACTOR = 1.0

_PART_DOCS = {"pv": "PV string", "load": "load", "grid": "grid phase"}
_FIELDS = {"volts": "Voltage of {} [V]", "amps": "Current of {} [A]", "pf": "Power factor of {} [fraction]"}
_FIELDS["watts"] = "Power of {} [W]"
_BOUNDS = {"volts": (0.0, None), "pf": (-MOST_POWER_FACTOR, MOST_POWER_FACTOR)}
_TOTALS = {
    "pv": "Sum over the PV strings [W]",
    "load": "Sum over the loads [W]",
    "grid": "Mean over the phases, each of which estimates the whole supply; positive on import [W]",
}


def fields_of(part: str) -> tuple[str, ...]:
    return ("volts", "amps", "pf", "watts") if part == "grid" else ("volts", "amps", "watts")


def elements_of(part: str) -> list[str]:
    return [f"{part}{n + 1}" for n in range(MOST_ELEMENTS[part])]


@dataclass(frozen=True)
class DeviceTables:
    kind: str
    parts: tuple[str, ...]
    nested: Table
    flat: Table

    @property
    def id_column(self) -> str:
        return f"{self.kind}_id"


def _scalars(prefix: str, part: str, what: str) -> list[Column]:
    return [
        number(f"{prefix}_{field}", _FIELDS[field].format(what), *_BOUNDS.get(field, (None, None)))
        for field in fields_of(part)
    ]


def _struct(part: str) -> str:
    return "STRUCT(" + ", ".join(f"{field} DOUBLE" for field in fields_of(part)) + ")"


def _device_tables(kind: str, what: str, parts: tuple[str, ...]) -> DeviceTables:
    head = (text(f"{kind}_id", "The device", required=True), moment("time_event", "When it was sampled"))
    tail = (
        text("sender", "Who sent it; see `registry.source`"),
        text("time_zone", "The device's offset from UTC [+HH:MM]", required=True),
        moment("time_processing", "When it was received"),
        text("site_id", "The site whose `devices` claim it"),
        LOCAL_DATE,
        *(number(f"{part}_watts", _TOTALS[part]) for part in parts),
    )
    lists = [Column(p, _struct(p) + "[]", f"One element for each {_PART_DOCS[p]} [V, A, W]") for p in parts]
    nested = (
        lists[0],
        Column("battery", _struct("battery"), "Positive when charging [V, A, W]"),
        *lists[1:],
        Column(
            "status", "STRUCT(bus_connect BOOLEAN, code VARCHAR)", "Bit 0 of the code, and its hex digits"
        ),
    )
    flat = (
        *(
            column
            for part in parts
            for element in elements_of(part)
            for column in _scalars(element, part, f"{_PART_DOCS[part]} {element[-1]}")
        ),
        *_scalars("battery", "battery", "the battery"),
        Column("bus_connect", "BOOLEAN", "False on a bus fault"),
        text("status_code", "The status as four hex digits"),
    )
    key = (f"{kind}_id", "time_event")
    name = f"analytics.tel_{kind}"
    return DeviceTables(
        kind,
        parts,
        Table(name, f"Every {what} sample, once.", head + nested + tail, key, "local_date"),
        Table(
            f"{name}_flat",
            f"A view of `tel_{kind}` with scalars only.",
            head + flat + tail,
            key,
            "local_date",
        ),
    )


INVERTER = _device_tables("inverter", "inverter", ("pv", "load", "grid"))
MPPT = _device_tables("mppt", "MPPT charge controller", ("pv", "load"))
DEVICES = {tables.kind: tables for tables in (INVERTER, MPPT)}

_STORED_AS = {tables.nested: tables.flat for tables in DEVICES.values()}


def in_lake(table: Table) -> Table:
    """The form in which the lake holds a table."""
    return _STORED_AS.get(table, table)


OFFGRID_DAILY = Table(
    "marts.offgrid_daily",
    "A telemetry site's energy balance by day, summed over its devices.",
    (
        SITE_ID,
        LOCAL_DATE,
        number("pv_kwh", "Made by the PV strings [kWh]", 0),
        number("load_kwh", "Used by the loads [kWh]", 0),
        number("load1_kwh", "Used by load 1 [kWh]", 0),
        number("load2_kwh", "Used by load 2 [kWh]", 0),
        number("battery_charge_kwh", "Into the battery [kWh]", 0),
        number("battery_discharge_kwh", "Out of the battery [kWh]", 0),
        number("grid_import_kwh", "From the grid [kWh]", 0),
        number("grid_export_kwh", "To the grid [kWh]", 0),
        number("battery_min_volts", "Lowest battery sample [V]", 0),
        number("bus_fault_minutes", "Time with a bus fault on any device [min]", 0),
        fraction("completeness", "Share of windows reported, over the devices seen by this day"),
    ),
    key=("site_id", "local_date"),
    day="local_date",
)

SENDERS = Table(
    "_pipeline.senders",
    "Private: when each sender was heard from, by the day of its samples.",
    (
        text("sender", "The sender's id", required=True),
        LOCAL_DATE,
        moment("first_seen", "Earliest `time_processing`"),
        moment("last_seen", "Latest `time_processing`"),
    ),
    day="local_date",
)
