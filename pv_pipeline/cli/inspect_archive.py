"""What `inspect` says of an archive: its layout, its columns, and the `sites.toml` lines that it lacks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tabulate import tabulate

from pv_pipeline.base import clock, text
from pv_pipeline.config import channels
from pv_pipeline.config.channels import Channel
from pv_pipeline.config.configuration import Configuration
from pv_pipeline.config.settings import Site
from pv_pipeline.config.units import QUANTITIES, symbols
from pv_pipeline.ingest.archive.reader import ArchiveReader
from pv_pipeline.ingest.containers import Member
from pv_pipeline.ingest.result import ReadResult
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}


@dataclass
class _Column:
    channel: Channel
    low: float = np.nan
    high: float = np.nan


def table(rows: Sequence[Sequence[Any]], names: Sequence[str]) -> list[str]:
    cells = [
        [
            ""
            if cell is None or cell != cell
            else f"{cell:.6g}"
            if isinstance(cell, float)
            else text.printable(str(cell))
            for cell in row
        ]
        for row in rows
    ]
    return ["", *(f"  {line}" for line in tabulate(cells, names, disable_numparse=True).splitlines())]


def describe(
    member: Member,
    reader: ArchiveReader,
    reading: ReadResult,
    path: str,
    is_loose: bool,
    known: Configuration,
    lake: Lake,
) -> list[str]:
    layout, site_id = reader.layout, reader.settings.site_id or ""
    columns: dict[str, _Column] = {}
    ends = []
    for chunk in reading.chunks:
        header, staged = (
            reading.headers[chunk.header],
            StagedMatrix(lake, chunk.file, chunk.start, chunk.rows),
        )
        values = np.empty((len(header.names), chunk.rows))
        staged.read_into(values, range(len(values)))
        ends += [staged.times.min(), staged.times.max()]
        for name, unit, low, high in zip(
            header.names,
            header.units,
            np.fmin.reduce(values, axis=1),
            np.fmax.reduce(values, axis=1),
            strict=True,
        ):
            if name not in columns and (
                channel := channels.resolve(
                    name, unit, header.file_kind, known.rules(site_id, path), known.metrics.get(site_id)
                )
            ):
                columns[name] = _Column(channel)
            if column := columns.get(name):
                column.low, column.high = np.fmin(column.low, low), np.fmax(column.high, high)

    time = layout.times[0]
    zone = (
        f"as {reader.settings.dialect.clock} unless they carry an offset"
        if time.offset_minutes is None
        else "by the offset in the column's name"
    )
    lines = [
        f'  Time       "{" + ".join(layout.names[cell] for cell in time.cells)}", read {zone}; '
        f"labels the {layout.label} of its interval"
    ]
    if not member.convert:
        lines.insert(
            0,
            f"  Text       {text.encoding_of(member.start)}, {_SEPARATORS[layout.separator]}-separated, "
            f'decimal mark "{layout.decimal}", data from line {layout.header_lines + 1}',
        )
    if layout.date_order:
        lines.append(f"  Dates      {layout.date_order}")
    if ends:
        step = int(np.median([chunk.step for chunk in reading.chunks]))
        lines.append(
            f"  Range      {clock.utc(min(ends))} to {clock.utc(max(ends))} UTC"
            + (f", every {clock.duration_text(step)}" if step else "")
        )
    used = {
        *layout.values,
        *(cell for one in layout.times for cell in one.cells),
        *(layout.long.keys if layout.long else ()),
    }
    if unused := [name for number, name in enumerate(layout.names) if name and number not in used]:
        lines.append(f"  Left out   {text.some(unused, 20)} (text, or ignored)")
    rows = [
        (
            c.name,
            c.quantity,
            (c.source_unit or c.unit) if c.conversion else "unknown",
            c.device if c.device != c.name else "",
            c.kind,
            column.low,
            column.high,
        )
        for column in columns.values()
        for c in [column.channel]
    ]
    lines += table(rows, ("column", "quantity", "unit", "device", "kind", "min", "max"))
    wanted = list(
        _toml(
            site_id,
            known.site(site_id),
            path.rpartition("/")[2] if is_loose else None,
            list(columns.values()),
        )
    )
    return (
        [*lines, "", "Still unknown. Check these lines, and paste them into sites.toml:", "", *wanted]
        if wanted
        else [*lines, "", "Nothing is unknown."]
    )


def _toml(site_id: str, site: Site, loose_file: str | None, columns: list[_Column]) -> Iterator[str]:
    section = f"sites.{text.toml_key(site_id)}"
    if site.timezone is None:
        yield from (f"[{section}]", 'timezone = "UTC"  # the site\'s zone, such as "America/Denver"')
        if loose_file:  # so that it is claimed wherever it is put
            yield f"files = [{text.toml_string(f'{site_id}/*')}, {text.toml_string(loose_file)}]"
    if site.dc_capacity_kw is None:
        yield f"# dc_capacity_kw = 100  # under [{section}]: needed for the performance ratio"
    lines = []
    for column in columns:
        channel, key = column.channel, text.toml_string(column.channel.name)
        if not channel.conversion:
            choices = ", ".join(symbols(QUANTITIES[channel.quantity].dimension))
            lines.append(
                f'{key} = {{ unit = "{_suggested_unit(column, site)}" }}  # a guess from its highest '
                f"value, {column.high:.6g}; one of {choices}"
            )
        elif (
            channel.source_unit == "kW"
            and channel.quantity != "other"
            and column.high > 3 * (site.dc_capacity_kw or 50_000)
        ):
            lines.append(f'# {key} = {{ unit = "W" }}  # taken as kW, but it reaches {column.high:.6g}')
        elif channel.quantity == "other" and not channel.told:
            lines.append(
                f'# {key} = {{ quantity = "?", unit = "{channel.source_unit or "?"}" }}  # kept as '
                '"other" until then'
            )
        elif (
            channel.quantity.endswith("temperature")
            and not channel.source_unit
            and column.high > QUANTITIES[channel.quantity].high - 15
        ):
            lines.append(f'# {key} = {{ unit = "F" }}  # taken as C, but it reaches {column.high:.6g}')
    if lines:
        yield from ("", f"[{section}.channels]", *lines)


def _suggested_unit(column: _Column, site: Site) -> str:
    quantity = QUANTITIES[column.channel.quantity]
    if quantity.dimension not in ("power", "energy"):
        return str(quantity.unit)
    size = site.dc_capacity_kw
    prefix = (
        ""
        if column.high > (3 * size if size else 2000)
        else "M"
        if size and 0 < column.high < size / 500 and column.channel.kind == "meter"
        else "k"
    )
    return (
        "kWh"
        if column.channel.quantity == "ac_energy_total"
        else prefix + ("W" if quantity.dimension == "power" else "Wh")
    )
