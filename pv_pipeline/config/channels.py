"""Turns a column into a channel: its name is read, metadata is laid over that, and `sites.toml` over both."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pv_pipeline.base import text
from pv_pipeline.config.names import ParsedName, read_name
from pv_pipeline.config.settings import ChannelRule
from pv_pipeline.config.units import QUANTITIES, Unit, find_unit, needs_unit

LONG_PREFIX = "metric__"
"""This and a metric's id name a channel in PVDAQ's long files, which hold no names."""


class Metric(NamedTuple):
    """What PVDAQ's metadata says of one channel."""

    id: int | None
    column: str  # its name in the wide files
    sensor_name: str
    common_name: str
    unit: str | None
    source_type: str  # the kind of device, such as "INVERTER"


@dataclass(frozen=True)
class Channel:
    """One measured series of a site. Most of its fields are those of `ParsedName`."""

    name: str
    quantity: str
    source_unit: str | None = None
    device: str | None = None
    kind: str | None = None
    part: str | None = None
    block: str | None = None
    inverter: str | None = None
    db_id: int | None = None
    told: bool = False  # its quantity comes from sites.toml, not from its name
    is_telemetry: bool = False  # it comes from a device's messages, not from an archive

    @property
    def unit(self) -> str | None:
        """Return the unit of the stored values, or None if the source's unit is needed and not known."""
        if self.quantity == "other":
            return self.source_unit
        return QUANTITIES[self.quantity].unit if self.conversion else None

    @cached_property
    def conversion(self) -> Unit | None:
        """Return the unit whose scale and offset give the stored values, or None if that is not known."""
        if self.quantity == "other" or not (self.source_unit or needs_unit(self.quantity)):
            return Unit("", "")
        unit = find_unit(self.source_unit)
        return unit if unit and unit.dimension == QUANTITIES[self.quantity].dimension else None


class Metrics:
    """The metrics of one PVDAQ system, indexed for `find`."""

    def __init__(self, metrics: list[Metric]) -> None:
        self.all = metrics
        self._by_column = {metric.column.lower(): metric for metric in metrics}
        self._by_id = {metric.id: metric for metric in metrics if metric.id is not None}
        self._by_sensor: dict[str, list[Metric]] = {}
        for metric in self._by_column.values():
            self._by_sensor.setdefault(_plain(metric.sensor_name), []).append(metric)

    def find(self, name: str, db_id: int | None) -> Metric | None:
        """Find a column's metric by the column's name, then by its sensor name if unique, then by its id."""
        same_name = self._by_sensor.get(_plain(name.rpartition("__")[0] or name), [])
        by_name = same_name[0] if len(same_name) == 1 else None
        return self._by_column.get(name.lower()) or by_name or self._by_id.get(db_id or -1)


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")


def rule_for(name: str, rules: Mapping[str, ChannelRule]) -> ChannelRule | None:
    """Merge the rules that match a column's name, or return None if none does.

    Where they disagree, an exact name wins, and then the pattern with more literal characters.
    """
    found = [
        (pattern.strip().lower() == name.lower(), len(re.sub(r"[*?]", "", pattern)), order, rule)
        for order, (pattern, rule) in enumerate(rules.items())
        if pattern.strip().lower() == name.lower()
        or (re.search(r"[*?\[]", pattern) and text.matches(name, pattern))
    ]
    if not found:
        return None
    merged = {}
    for *_, rule in sorted(found, key=lambda entry: entry[:3]):
        merged.update(rule.model_dump(exclude_none=True))
    return ChannelRule.model_construct(**merged)


def resolve(
    name: str,
    stated_unit: str | None,
    file_kind: str,
    rules: Mapping[str, ChannelRule],
    metrics: Metrics | None,
) -> Channel | None:
    """Return the channel for a column, or None if a rule says to ignore it."""
    parsed = read_name(name, stated_unit, file_kind)
    metric = metrics.find(name, parsed.db_id) if metrics else None
    if metric:
        name = metric.column if name.startswith(LONG_PREFIX) else name
        stated_unit = stated_unit or metric.unit
    rule = rule_for(name, rules)
    if rule and rule.ignore:
        return None
    given = rule or ChannelRule()
    parsed = read_name(name, given.unit or stated_unit, file_kind)
    if metric:
        parsed = _with_metric(parsed, metric, file_kind)
    elif given.unit and parsed.quantity == "other" and needs_unit(read_name(name, None, file_kind).quantity):
        parsed = parsed._replace(quantity=read_name(name, None, file_kind).quantity)  # warned of, not lost

    quantity, kind = given.quantity or parsed.quantity, given.kind or parsed.kind
    unit = parsed.unit
    if not (given.unit or stated_unit) and quantity != parsed.quantity:
        fits = (found := find_unit(unit)) and found.dimension == QUANTITIES[quantity].dimension
        unit = unit if fits or quantity == "other" else None
    device = given.device or (parsed.device if kind == parsed.kind or not parsed.kind else None)
    if not device:
        # An unnumbered "meter" is one device; so is an "inverter", unless sites.toml lists them one by one.
        is_the_one = kind == parsed.kind and (kind == "meter" or (kind == "inverter" and not given.kind))
        device = kind if is_the_one else name if rule or kind or not needs_unit(quantity) else None
    return Channel(
        name,
        quantity,
        unit,
        device,
        kind,
        parsed.part,
        parsed.block,
        parsed.inverter,
        parsed.db_id,
        told=given.quantity is not None,
    )


def _with_metric(parsed: ParsedName, metric: Metric, file_kind: str) -> ParsedName:
    """Fill in from PVDAQ's metadata what the column's name leaves open."""
    sensor = read_name(metric.sensor_name, parsed.unit, file_kind)
    common = read_name(f"{metric.common_name} {metric.sensor_name}", parsed.unit, file_kind)
    # The common name settles AC or DC, which the column's name may leave to the default.
    quantity = common.quantity if parsed.quantity in ("other", "ac_power") else parsed.quantity
    kinds = {"INVERTER": "inverter", "METER": "meter"}
    return parsed._replace(
        quantity=parsed.quantity if quantity == "other" else quantity,
        kind=parsed.kind or sensor.kind or kinds.get(metric.source_type.upper()),
        device=parsed.device or sensor.device,
        db_id=parsed.db_id or metric.id,
    )


def unit_line(site_id: str, channel: Channel) -> str:
    """Return the `sites.toml` line that would give a channel its unit."""
    unit = "kWh" if QUANTITIES[channel.quantity].dimension == "energy" else QUANTITIES[channel.quantity].unit
    return (
        f'{text.toml_string(channel.name)} = {{ unit = "{unit}" }} under '
        f"[sites.{text.toml_key(site_id)}.channels]"
    )
