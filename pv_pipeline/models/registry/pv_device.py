"""`registry.pv_device`."""

from pv_pipeline.models.model import SETTINGS, Model, Stage
from pv_pipeline.models.registry.site import CAPACITY, COEFFICIENT, WARRANTY
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, moment, number, text


def _texts(*names: str) -> list[Column]:
    return [text(name, "As in the entity") for name in names]


def _lists(*names: str) -> list[Column]:
    return [Column(name, "VARCHAR[]", "As in the entity") for name in names]


def _group(name: str, fields: str, unit: str) -> Column:
    members = ", ".join(f'"{field}" DOUBLE' for field in fields.split())
    return Column(name, f"STRUCT({members})", f"As in the entity [{unit}]")


TABLE = Table(
    "registry.pv_device",
    "PhotovoltaicDevice entities, with the model's fields in snake case.",
    (
        text("id", "The entity's id", required=True),
        text("site_id", "The site whose `pv_devices` claim it"),
        number("nominal_power_w", "One panel's nameplate power, else its `moduleSTC.Pmax` [W]", 0),
        Column("panels", "BIGINT", "Serial numbers listed; 1 if none [count]", True, minimum=1),
        CAPACITY,
        COEFFICIENT,
        WARRANTY,
        moment("date_last_reported", "When the device last reported"),
        moment("date_created", "When the entity was made", required=False),
        moment("date_modified", "When the entity was changed", required=False),
        Column("location", "JSON", "GeoJSON geometry, as given", True),
        Column("address", "JSON", "As in the entity"),
        *_texts("type", "name", "alternate_name", "description", "source", "data_provider", "area_served"),
        *_texts("ref_device", "ref_point_of_interest", "brand_name", "model_name", "manufacturer_name"),
        *_texts("documentation", "protection_ip"),
        *_lists("owner", "see_also", "serial_number", "application", "cell_type", "type_of_use"),
        *_lists("installation_mode", "installation_condition", "possibility_of_use"),
        *_lists("application_class", "fire_class", "panel_yield_curve"),
        number("module_nb_cells", "Cells in a module [count]"),
        number("panel_nb_modules", "Modules in a panel [count]"),
        number("panel_weight", "Of one panel [kg]", 0),
        number("area_weight", "Of the array [kg/m2]"),
        number("maximum_system_voltage", "Highest allowed [V]", 0),
        number("ptc_class", "As in the entity [%]", 0),
        number("ntc_class", "As in the entity [%]", 0),
        number("module_yield_rate", "Module efficiency [%]", 0),
        number("performance_low_irradiance", "Relative yield in low light [%]", 0),
        number("panel_lifetime", "Expected [years]", 0),
        number("panel_yield_rate", "Yearly loss of output [%/year]", 0, 1),
        *(
            _group(f"{part}_dimension", "length width thickness", "mm")
            for part in ("cell", "module", "panel")
        ),
        _group("max_pressure_load", "hail snow wind", "Pa"),
        *(_group(f"module_{test}", "pmax umpp impp uoc isc", "W, V, A") for test in ("stc", "noct")),
        *(_group(f"{part}_operating_temperature", "min max", "C") for part in ("panel", "cell")),
        _group("temperature_coefficient", "pmax uoc isc", "%/C"),
        _group("panel_tilt_reference", "min max", "deg"),
        Column("extra", "JSON", "Fields that the model does not have"),
        text("path", "The file that it came from", required=True),
    ),
    key=("id",),
)


def build(sources: Sources) -> Rows:
    """List the valid entities under `registry/`."""
    return sources.config.pv_devices


MODEL = Model(TABLE, Stage.SOURCES, inputs=(SETTINGS,), build=build)
