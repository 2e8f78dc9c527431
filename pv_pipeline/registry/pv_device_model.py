"""Validates PhotovoltaicDevice entities against version 0.0.2 of that model in Smart Data Models."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_IDENTIFIER = re.compile(r"[\w\-.{}$+*\[\]`|~^@!,:\\]{1,256}")
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:\S*")
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)")
_NESTING = {
    "Point": 1,
    "MultiPoint": 2,
    "LineString": 2,
    "MultiLineString": 3,
    "Polygon": 3,
    "MultiPolygon": 4,
}


def squash(key: str) -> str:
    """Normalise a key, so that it matches in any letter case and in the snake case of the fields below."""
    return key.lower().replace("_", "")


def _identifier(value: str) -> str:
    if not (_IDENTIFIER.fullmatch(value) or _URI.fullmatch(value)):
        raise ValueError("should be an NGSI identifier or a URI")
    return value


def _date_time(value: Any) -> datetime:
    if not (isinstance(value, str) and _DATE_TIME.fullmatch(value.upper())):
        raise ValueError("should be a date and time such as 2020-05-17T09:47:00Z")
    return datetime.fromisoformat(value.upper())


def _is_nested(value: Any, depth: int) -> bool:
    if depth == 0:
        return isinstance(value, int | float) and not isinstance(value, bool)
    enough = isinstance(value, list) and len(value) >= (2 if depth == 1 else 1)
    return enough and all(_is_nested(item, depth - 1) for item in value)


def _geometry(value: dict[str, Any]) -> dict[str, Any]:
    depth = _NESTING.get(str(value.get("type")))
    if not depth or not _is_nested(value.get("coordinates"), depth):
        raise ValueError("should be a GeoJSON geometry with a type and coordinates")
    return value


Identifier = Annotated[str, AfterValidator(_identifier)]
DateTime = Annotated[datetime, BeforeValidator(_date_time)]
Size = Annotated[float, Field(ge=0)] | None
Grade = list[Literal["A", "B", "C"]] | None


class _Part(BaseModel):
    """A strictly typed object that takes its keys in any letter case, and keeps unknown ones."""

    model_config = ConfigDict(strict=True, extra="allow", allow_inf_nan=False, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, data: Any) -> Any:
        fields = {squash(name): name for name in cls.model_fields}
        return (
            {fields.get(squash(key), key): value for key, value in data.items()}
            if isinstance(data, dict)
            else data
        )


class Dimension(_Part):
    """The size of a cell, a module or a panel."""

    length: Size = None
    width: Size = None
    thickness: Size = None


class PressureLoad(_Part):
    """The greatest loads from hail, snow and wind that a panel bears."""

    hail: Size = None
    snow: Size = None
    wind: Size = None


class Rating(_Part):
    """A module's peak power, its voltage and current there, and those at open and short circuit."""

    pmax: Size = None
    umpp: Size = None
    impp: Size = None
    uoc: Size = None
    isc: Size = None


class Span(_Part):
    """A range whose ends are not negative."""

    min: Size = None
    max: Size = None


class AmbientSpan(_Part):
    """A range of temperatures that may start below zero."""

    min: Annotated[float, Field(ge=-50)] | None = None
    max: Size = None


class Coefficients(_Part):
    """How peak power, open-circuit voltage and short-circuit current change with temperature."""

    pmax: Annotated[float, Field(ge=-1)] | None = None
    uoc: Annotated[float, Field(ge=-1)] | None = None
    isc: Size = None


class PhotovoltaicDevice(_Part):
    """One entity, with the model's attributes in snake case. Only the first four are required."""

    id: Identifier
    type: Literal["PhotovoltaicDevice"]
    location: Annotated[dict[str, Any], AfterValidator(_geometry)]
    date_last_reported: DateTime
    date_created: DateTime | None = None
    date_modified: DateTime | None = None
    name: str | None = None
    alternate_name: str | None = None
    description: str | None = None
    source: str | None = None
    data_provider: str | None = None
    owner: list[Identifier] | None = None
    see_also: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] | None = None
    address: dict[str, Any] | None = None
    area_served: str | None = None
    ref_device: Identifier | None = None
    ref_point_of_interest: Identifier | None = None
    brand_name: str | None = None
    model_name: str | None = None
    manufacturer_name: str | None = None
    serial_number: list[str] | None = None
    application: list[Literal["electric", "thermal", "other"]] | None = None
    cell_type: (
        list[Literal["amorphousSilicon", "CfTe", "CIS", "monocrystalline", "polycrystalline", "other"]] | None
    ) = None
    type_of_use: list[Literal["indoor", "outdoor", "mixed", "other"]] | None = None
    installation_mode: list[Literal["ground", "other", "pole", "roofing", "wall"]] | None = None
    installation_condition: (
        list[
            Literal["desert", "dust", "marine", "none", "other", "saline", "sand", "seismic"]
            | Literal["extremeHeat", "extremeCold", "extremeClimate", "extremeHumidity"]
        ]
        | None
    ) = None
    possibility_of_use: list[Literal["mixed", "mobile", "other", "stationary"]] | None = None
    documentation: str | None = None
    cell_dimension: Dimension | None = None
    module_nb_cells: float | None = None
    module_dimension: Dimension | None = None
    # The model's own NGSI-v2 example has `true` for one module.
    panel_nb_modules: Annotated[float, BeforeValidator(lambda v: 1 if v is True else v)] | None = None
    panel_dimension: Dimension | None = None
    panel_weight: Size = None
    area_weight: float | None = None
    max_pressure_load: PressureLoad | None = None
    nominal_power: Size = None
    maximum_system_voltage: Size = None
    application_class: Grade = None
    fire_class: Grade = None
    protection_ip: str | None = None
    ptc_class: Size = None
    ntc_class: Size = None
    module_stc: Rating | None = None
    module_noct: Rating | None = None
    module_yield_rate: Size = None
    panel_operating_temperature: AmbientSpan | None = None
    cell_operating_temperature: Span | None = None
    temperature_coefficient: Coefficients | None = None
    performance_low_irradiance: Size = None
    panel_lifetime: Size = None
    panel_yield_curve: list[str] | None = None
    panel_yield_rate: Annotated[float, Field(ge=0, le=1)] | None = None
    panel_tilt_reference: Span | None = None
