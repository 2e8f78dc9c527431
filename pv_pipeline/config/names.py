"""Reads what a column's name says about it. A name that is not understood gives `other`, never a guess."""

import re
from functools import lru_cache
from typing import NamedTuple

from pv_pipeline.config.units import QUANTITIES, Unit, find_unit


class ParsedName(NamedTuple):
    """What a column's name says. A field is None where the name does not say."""

    quantity: str  # a key of `QUANTITIES`
    unit: str | None  # the source's unit
    device: str | None  # the device's id, such as `inv2`
    kind: str | None  # the kind of device, such as "inverter"
    part: str | None  # a phase or a DC input: one of several that add up to the device
    block: str | None  # the first number of a tag such as `sos-02-001-inv1-power`
    inverter: str | None  # the second number of such a tag
    db_id: int | None  # PVDAQ's id of the metric, which ends the name


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_NOT_THE_MEASUREMENT = _words(
    "reactive apparent setpoint setpt sp limit expected predicted forecast modeled modelled estimated "
    "simulated theoretical clearsky clear status state error err code alarm fault flag flags mask quality "
    "max maximum min minimum peak std stdev sd nominal rated capacity load consumption consumed usage used "
    "battery batt aux auxiliary target normalized normalised specific loss losses curtailed curtailment "
    "available gust dew dewpoint import imported received purchased purchase self charge discharge uv "
    "count ratio budget albedo reflected etr source uncert uncertainty supply"
)
_POWER = _words("power pwr pac pdc leistung wirkleistung puissance potencia vermogen")
_ENERGY = _words("energy yield ertrag energie etotal etoday eday")
_PRODUCTION = _words("production generation output")
_COUNTER = _words("total cumulative cum lifetime counter accumulated today daily day etotal etoday eday")
_TEMPERATURE = _words("temp temperature tmp temperatur tamb tmod tcell tbom")
_IRRADIANCE = _words("irradiance irrad irr radiation insolation")
_DC = _words("dc pdc vdc udc idc adc wdc kwdc mwdc cmb cb combiner string str mppt")
_AC = _words("ac pac vac uac iac aac wac kwac mwac grid")
_FILE_KINDS = ("ac", "dc", "environment", "irradiance", "tracker", "meter")

_DEVICE_WORDS = {
    "combiner": "combiner|cmb|cb",
    "tracker": "tracker|trkr|trk",
    "inverter": "inverter|inveter|iinv|inv|wechselrichter|wr",
    "meter": "metered|meter|mtr",
    "weather_station": "weather[ _-]?station|ws|met",
}
_DEVICES = {
    kind: re.compile(
        rf"(?<![a-z])(?:{words})(?:[ _#.-]*(\d+(?:[._-]\d+)*[a-z]?|[a-z]\d*)(?![a-z0-9/])|(?![a-z]))"
    )
    for kind, words in _DEVICE_WORDS.items()
}
_TAG = re.compile(r"[a-z]+-(\d+)-(\d+)-([a-z]+\d*)-(.+)")
_DB_ID = re.compile(r"(?:__(\d{1,18})|_(?:(i?inv|meter|o|trkr|cmb)_)?(\d{4,18})(?:_\d)?)$")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SLASHED = re.compile(
    r"(?<![a-z])(k?w[h]?[ _/-]*(?:per_)?m[\^]?[2²]|k?wh?/k?wp|m[/_]s|km[/_]h|°\s?[cf]|%)(?![a-z])"
)
_PHASE = re.compile(r"(?<![a-z])(?:(?:phase|phz|ph)[ _-]?([abc123]{1,2})|l([123]))(?![a-z0-9])")
_INPUT = re.compile(r"(?<![a-z])((?:mppt|string|str|pv|input|dc)[ _-]?\d+|pos|neg)(?![a-z0-9])")


def file_kind(file_name: str) -> str:
    """Return the one kind in a PVDAQ file name such as `7333_5_min_ac_20210101_20211231.csv`, or ""."""
    found = set(re.split(r"[^a-z]+", file_name.rpartition("/")[2].lower())) & set(_FILE_KINDS)
    return found.pop() if len(found) == 1 else ""


@lru_cache(maxsize=65_536)
def read_name(name: str, stated_unit: str | None = None, kind_of_file: str = "") -> ParsedName:
    """Work out a column's quantity, unit and device from its name.

    `stated_unit` comes from a row of units or from metadata, and wins over one in the name.
    `kind_of_file` comes from `file_kind`, and fills in what the name leaves open.
    """
    text, db_id, suffix = _split_id(name)
    block = inverter = device = None
    if tag := _TAG.fullmatch(text.lower()):
        block, inverter, number, text = tag.groups()
        device, suffix = f"{block}-{inverter}-{number}", number
    is_milliwatts = "mW" in f"{text} {stated_unit}"
    text = _split_camel_case(re.sub(r"\([^()]* [^()]*\)(?=,)", "", text))  # "Station (with POA), Wind"
    kind, named = _device(text)
    if device and named and kind in ("combiner", "tracker") and named[-1].isdigit():
        device = f"{device}-{named}"
    kind = kind or _device(suffix)[0] or (kind_of_file if kind_of_file in ("meter", "tracker") else None)

    without_device = _DEVICES[kind].sub(" ", text) if kind and named and named[-1].isdigit() else text
    words = re.findall(r"[a-z]+", _PHASE.sub(" ", _SLASHED.sub(" ", without_device)))
    unit_text = stated_unit or _unit_in(text, words)
    unit_text = None if is_milliwatts else unit_text  # or a slip for MW: 10^9 apart
    unit = find_unit(unit_text)
    phase = _PHASE.search(text)
    side = _side(frozenset(words), kind, bool(phase), kind_of_file, text)
    quantity = _quantity(frozenset(words), unit, side, kind, bool(tag))
    if unit_text and not (unit and unit.dimension == QUANTITIES[quantity].dimension):
        quantity = "other"
    if unit and not stated_unit and quantity == "other" and len(unit.symbol) == 1:
        unit = unit_text = None  # a lone letter is a unit only where the rest of the name agrees
    part = phase or (_INPUT.search(text) if quantity.startswith("dc_") else None)
    return ParsedName(
        quantity,
        unit.symbol if unit else unit_text,
        device or named,
        kind,
        part[0] if part else None,
        block,
        inverter,
        db_id,
    )


def _split_id(name: str) -> tuple[str, int | None, str]:
    """Return the name without PVDAQ's id, the id, and the device word before the id."""
    found = _DB_ID.search(name)
    if not found:
        return name, None, ""
    return name[: found.start()], int(found[1] or found[3]), found[2] or ""


def _split_camel_case(text: str) -> str:
    """Return text in lower case, with spaces between its words. Units such as kWh stay whole."""
    text = re.sub(
        r"(?<![A-Z])(kWh?p?|kVA[rR]?h?|kV|kA|mV|mA|MWh|MVAr|VAr|VARac)(?![a-z])",
        lambda m: f" {m[0].lower()}",
        text,
    )
    return re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=\d)(?=[A-Z][a-z])", " ", text
    ).lower()


def _device(text: str) -> tuple[str | None, str | None]:
    """Return the device's kind, and its id where the name numbers it: `inv2`, `inv_01`, `inv1_cb2`."""
    found = {kind: match for kind, pattern in _DEVICES.items() if (match := pattern.search(text))}
    if not found:
        return None, None
    kind = next(iter(found))
    numbered = sorted((m for m in found.values() if _is_numbered(m)), key=lambda match: match.start())
    owner = (
        re.search(r"(?<![a-z])(?:block|blk|pad|pcs|station)[ _-]?\d+", text[: numbered[0].start()])
        if numbered
        else None
    )
    label = "_".join(re.sub(r"[ #]+", "_", match[0]) for match in (owner, *numbered) if match)
    return kind, label or None


def _is_numbered(match: re.Match[str]) -> bool:
    """`inverter_a_power` is inverter A, but `inverter_w` and `inv_p_kw` have a unit or a quantity there."""
    label = match[1]
    return bool(label) and (not label.isalpha() or (label in "abcd" and match.end() < len(match.string) - 3))


def _unit_in(text: str, words: list[str]) -> str | None:
    """Find a unit in a name: in brackets, in a form such as W/m2, as a word, or as a last letter."""
    for inside in reversed(_BRACKETS.findall(text)):
        if find_unit(inside) and not inside.isdigit():
            return inside
    if slashed := _SLASHED.search(text):
        return (
            re.sub(r"[ _/-]*(?:per_)?m\^?[2²]", "/m2", slashed[0]).replace("m_s", "m/s").replace("m_h", "m/h")
        )
    spelled = [word for word in words if len(word) > 1 and find_unit(word)]
    if "varac" in words:
        return "var"
    if spelled and not (spelled[-1] in ("deg", "degrees") and words[-1] in "cfk"):
        return spelled[-1] if spelled[-1] != "rad" or "angle" in words else None
    last = [word for word in words if word not in ("avg", "mean", "ac", "dc")][-1:]
    if not (last and find_unit(last[0])):
        return None
    is_phase = last[0] in "abc" and not _TEMPERATURE.intersection(words) and "t" not in words
    return None if is_phase and {"power", "voltage", "volts"}.intersection(words) else last[0]


def _side(words: frozenset[str], kind: str | None, phased: bool, kind_of_file: str, text: str) -> str:
    """Return "ac" or "dc", or "" if neither the name nor the file says which."""
    if words & _AC or phased:
        return "ac"
    if words & _DC or kind == "combiner" or re.search(r"(?<![a-z])pv\d", text):
        return "dc"
    return "ac" if kind == "meter" else kind_of_file if kind_of_file in ("ac", "dc") else ""


def _quantity(words: frozenset[str], unit: Unit | None, side: str, kind: str | None, tagged: bool) -> str:
    dimension = unit.dimension if unit else None
    if words & _NOT_THE_MEASUREMENT:
        return "other"
    if "pf" in words or "cosphi" in words or {"power", "factor"} <= words:
        return "power_factor"
    if words & _TEMPERATURE or (dimension == "temperature" and (tagged or "t" in words or len(words) > 1)):
        return _temperature(words, kind)
    if "wind" not in words and ((light := _irradiance(words)) or words & _IRRADIANCE):
        return light or "other"
    if "wind" in words or words & {"windspeed", "wspd", "wdir", "winddir"}:
        if words & {"dir", "direction", "wdir", "winddir"}:
            return "wind_direction"
        is_speed = words & {"speed", "spd", "windspeed", "wspd", "velocity"} or dimension == "speed"
        return "wind_speed" if is_speed else "other"
    if kind == "tracker":
        is_angle = words & {"angle", "pos", "position", "ang", "tilt"} or dimension == "angle"
        return "tracker_angle" if is_angle or (tagged and not unit) else "other"
    if words & {"freq", "frequency"} or dimension == "frequency":
        return "frequency"
    return _electrical(words, dimension, side, kind)


def _electrical(words: frozenset[str], dimension: str | None, side: str, kind: str | None) -> str:
    is_bare = all(map(find_unit, words))  # nothing but a unit
    if dimension == "energy" or (words & _ENERGY and dimension != "power"):
        if side == "dc" or not (words & (_ENERGY | _POWER | _PRODUCTION | _COUNTER | _AC) or kind or is_bare):
            return "other"
        return "ac_energy_total" if words & (_COUNTER | _POWER) else "ac_energy"
    if words & _POWER or (
        dimension == "power" and (side or kind or words & (_PRODUCTION | {"pv"}) or is_bare)
    ):
        return "dc_power" if side == "dc" else "ac_power"
    if words & _PRODUCTION and side == "ac" and not dimension:
        return "ac_power"
    if side and (words & {"voltage", "udc", "uac"} or dimension == "voltage"):
        return f"{side}_voltage"
    if side and (words & {"current", "curr", "cur", "idc", "iac"} or dimension == "current"):
        return f"{side}_current"
    return "other"


def _temperature(words: frozenset[str], kind: str | None) -> str:
    if words & {"ref", "refcell", "cjc", "das", "logger"}:
        return "other"
    if words & {"cab", "cabinet", "enclosure", "heatsink", "internal"}:
        return "cabinet_temperature"
    if kind in ("inverter", "combiner") and not words & {"mod", "module"}:
        return "cabinet_temperature"
    if words & {"mod", "module", "panel", "bom", "cell", "backsheet", "tmod", "tcell", "tbom"}:
        return "module_temperature"
    return "ambient_temperature" if words & {"amb", "ambient", "air", "tamb", "outdoor"} else "other"


def _irradiance(words: frozenset[str]) -> str | None:
    found = [
        quantity
        for quantity, names, phrase in (
            ("poa", {"poa", "gti", "gpoa"}, {"plane", "array"}),
            ("ghi", {"ghi"}, {"global", "horizontal"}),
            ("dni", {"dni"}, {"direct", "normal"}),
            ("dhi", {"dhi"}, {"diffuse", "horizontal"}),
        )
        if words & names or phrase <= words
    ]
    is_component = found == ["poa"] and words & {"direct", "diffuse", "beam", "rear", "back", "backside"}
    return found[0] if len(found) == 1 and not is_component else None
