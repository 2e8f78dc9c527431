"""oTherm's relational tables.

They refer to each other and are checked together, so they share this file and one asset. Every table follows
those that it refers to.
"""

from functools import partial

from pv_pipeline.models.model import SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, text


def _name(length: int, name: str = "name") -> Column:
    return Column(name, "VARCHAR", "Its unique name", required=True, max_length=length, unique=True)


def _short(name: str, doc: str, length: int, required: bool = False) -> Column:
    return Column(name, "VARCHAR", doc, required, max_length=length)


def _link(name: str, target: str, required: bool = True, unique: bool = False) -> Column:
    target = target if "." in target else f"{target}.name"
    return Column(name, "VARCHAR", f"Refers to `{target}`", required, unique=unique, refers_to=target)


def _real(name: str, doc: str, required: bool = False) -> Column:
    return Column(name, "DOUBLE", doc, required)


def _table(name: str, doc: str, *columns: Column) -> Table:
    key = tuple(column.name for column in columns[:1] if column.unique)
    return Table(f"otherm.{name}", doc, columns, key)


_NOTE = text("description", "Free text")
_UUID = Column("uuid", "VARCHAR", "As given, or derived from the row's name", True, unique=True)
_FLOW = Column("no_flowmeter_flowrate", "DOUBLE", "Loop flow where there is no meter [gpm]", minimum=0)
_EQUIPMENT = _link("equip_id", "equipment.id")
_SPEC = _link("name", "source_specification", required=False, unique=True)

TABLES = (
    _table("equipment_type", "Classes of equipment.", _name(20), _NOTE),
    _table(
        "manufacturer", "Makers of equipment.", _name(20), _NOTE, _link("equipment_type", "equipment_type")
    ),
    _table("model", "Equipment models.", _name(20), _NOTE, _link("equipment_type", "equipment_type")),
    _table("measurement_unit", "Units of measurement.", _name(10), _NOTE),
    _table("measurement_location", "Where sensors sit.", _name(20), _NOTE),
    _table(
        "measurement_type",
        "What is measured, and the vendors' names for it.",
        _name(50),  # the dictionary says 20, which its own `sourcefluid_pump_power` passes
        _NOTE,
        text("msp_columns", "Vendors' names for it, split by `;`"),
        _link("unit", "measurement_unit", required=False),
    ),
    _table("monitoring_system", "Sets of sensors.", _name(40), _NOTE, _link("manufacturer", "manufacturer")),
    _table(
        "measurement_specification",
        "A sensor's accuracy and bias.",
        _name(30),
        _NOTE,
        _link("type", "measurement_type"),
        Column("accuracy", "DOUBLE", "Its error [the type's unit, or % of reading]", minimum=0),
        Column("accuracy_pct", "BOOLEAN", "True if `accuracy` is in % of reading"),
        _real("meas_bias_abs", "Offset of the reading; 0 if empty [the type's unit]", True),
        Column("meas_bias_pct", "DOUBLE", "Gain error of the reading; 0 if empty [%]", True, minimum=-99.9),
        _link("location", "measurement_location", required=False),
        _link("monitoring_system", "monitoring_system", required=False),
        _link("unit", "measurement_unit", required=False),
    ),
    _table(
        "monitoring_system_specification",
        "Which specifications a monitoring system has, beside those that name it themselves.",
        _link("monitoring_system", "monitoring_system"),
        _link("measurement_spec", "measurement_specification"),
    ),
    _table(
        "weather_station",
        "Weather stations.",
        _name(30, "nws_id"),
        _NOTE,
        Column("lat", "DOUBLE", "Latitude [deg]", True, -90, 90),
        Column("lon", "DOUBLE", "Longitude [deg]", True, -180, 180),
    ),
    _table(
        "thermal_load",
        "A building's design loads.",
        _name(40),
        _NOTE,
        _real("conditioned_area", "Floor area served [ft2]", True),
        _real("heating_design_load", "Peak heating load [MBtu/h: thousands of Btu/h]", True),
        _real("cooling_design_load", "Peak cooling load [MBtu/h]", True),
        _real("heating_design_oat", "Outdoor temperature of the heating peak [F]", True),
        _real("cooling_design_oat", "Outdoor temperature of the cooling peak [F]", True),
        _UUID,
    ),
    _table(
        "site",
        "Heat-pump sites.",
        _name(50),
        _short("city", "Its town", 60, True),
        _short("state", "Its state's name or two letters", 60, True),
        _NOTE,
        _short("application", "New construction, retrofit and so on", 60, True),
        _UUID,
        _link("thermal_load", "thermal_load", required=False),
        _link("weather_station", "weather_station.nws_id"),
        text("timezone", "The zone of its days"),
        text("zip_code", "Its postal code"),
    ),
    _table(
        "equipment",
        "Heat pumps.",
        _name(50, "id"),
        _UUID,
        _link("model", "model", required=False),
        _NOTE,
        _FLOW,
        _link("type", "equipment_type", required=False),
        _link("site", "site"),
        _link("manufacturer", "manufacturer", required=False),
    ),
    _table(
        "equipment_monitoring_system_specification",
        "Which monitoring system was on which equipment, and when.",
        _EQUIPMENT,
        _link("monitoring_system_spec", "monitoring_system"),
        Column("start_date", "DATE", "Its first day"),
        Column("end_date", "DATE", "The first day without it"),
    ),
    _table(
        "equipment_maintenance_history",
        "Service visits.",
        _EQUIPMENT,
        text("description", "What was done", required=True),
        Column("service_date", "DATE", "The day of the visit", True),
        _short("contractor", "The company", 50),
        _short("technician", "Who did the work", 50),
    ),
    _table("source_type", "Classes of thermal source.", _name(50), _NOTE),
    _table(
        "source_specification", "Designs of sources.", _name(50), _UUID, _NOTE, _link("type", "source_type")
    ),
    _table(
        "source",
        "A site's thermal sources.",
        _name(50),
        _NOTE,
        _link("type", "source_type"),
        _link("spec", "source_specification"),
        _link("site", "site", required=False),
    ),
    _table(
        "site_source_map",
        "Which sources a site has, beside those that name it themselves.",
        _link("site", "site"),
        _link("source", "source"),
    ),
    _table(
        "ghex_pipe_specification",
        "Pipework of ground heat exchangers.",
        _name(50),
        _UUID,
        _short("dimension_ratio", "Outer diameter over wall thickness, such as DR11", 50),
        _FLOW,
        Column("n_pipes_in_circuit", "BIGINT", "Pipes in one circuit [count]", minimum=0),
        Column("n_circuits", "BIGINT", "Circuits in the loop [count]", minimum=0),
        _real("total_pipe_length", "Down and back up [ft]"),
    ),
    _table(
        "vertical_loop_specification",
        "What a borehole adds to its source specification.",
        _SPEC,
        _real("formation_conductivity", "Of the ground [Btu/h/ft/F]"),
        _real("grout_conductivity", "Of the grout [Btu/h/ft/F]"),
        _short("grout_type", "The grout", 50),
        _real("freeze_protection", "Lowest safe fluid temperature [F]"),
        _short("formation_type", "The rock or soil", 50),
        _link("ghex_pipe_spec", "ghex_pipe_specification", required=False),
    ),
    _table(
        "air_source_spec",
        "What an air source adds to its source specification.",
        _SPEC,
        _short("compressor_location", "Where the compressor stands", 25),
        _short("duct_configuration", "How air is ducted", 35),
    ),
)


def build(name: str, sources: Sources) -> Rows:
    """List the valid rows of `registry/otherm/<name>.csv`."""
    return sources.config.otherm_rows[name]


MODELS = [
    Model(
        table,
        Stage.SOURCES,
        inputs=(SETTINGS,),
        build=partial(build, table.short_name),
        shared_asset="otherm_tables",
    )
    for table in TABLES
]
