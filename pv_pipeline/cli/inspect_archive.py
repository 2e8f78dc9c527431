"""What `inspect` says of an archive: its layout and its columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from tabulate import tabulate

from pv_pipeline.base import clock, text
from pv_pipeline.engine.site_inventory import SiteInventory
from pv_pipeline.ingest.archive.reader import ArchiveReader
from pv_pipeline.ingest.files.member import Member
from pv_pipeline.ingest.result import ReadResult
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}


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
    known: Configuration,
    lake: Lake,
) -> list[str]:
    layout, site_id = reader.layout, reader.settings.site_id or ""
    site = SiteInventory(site_id, known)
    site.add_archives([(path, chunk) for chunk in reading.chunks], reading.headers)
    ranges: dict[str, tuple[float, float]] = {}
    ends = []
    for one in (one for chunks in site.chunks.values() for one in chunks):
        chunk, channels = one.chunk.value, one.channels.value if one.channels else []
        staged = StagedMatrix(lake.path(chunk.file), chunk.start, chunk.rows)
        values = staged.read_all(len(channels))
        ends += [staged.times.min(), staged.times.max()]
        lows, highs = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        for channel, low, high in zip(channels, lows, highs, strict=True):
            if channel:
                before = ranges.get(channel.name, (low, high))
                ranges[channel.name] = np.fmin(before[0], low), np.fmax(before[1], high)

    time = layout.times[0]
    zone = (
        f"as {reader.settings.clock} unless they carry an offset"
        if time.offset_minutes is None
        else "by the offset that its header states"
    )
    lines = [
        f'  Time       "{" + ".join(layout.names[cell] for cell in time.cells)}", read {zone}; '
        + (
            f"each row is a {layout.period}"
            if layout.period
            else f"labels the {layout.label} of its interval"
        )
    ]
    if not member.convert:
        lines.insert(
            0,
            f"  Text       {member.encoding or text.encoding_of(member.start)}, "
            f"{_SEPARATORS[layout.separator]}-separated, "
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
        *((*layout.long.keys, layout.long.unit, layout.line_column) if layout.long else ()),
    }
    if unused := [name for number, name in enumerate(layout.names) if name and number not in used]:
        lines.append(f"  Left out   {text.some(unused, 20)} (text, or ignored)")
    rows = [
        (
            c.name,
            c.quantity,
            (c.source_unit or c.unit) if c.conversion else "unknown",
            " to ".join(filter(None, (c.flow, c.into))) + (f", or {c.unless}" if c.unless else ""),
            c.device if c.device != c.name else "",
            c.kind,
            *ranges[c.name],
        )
        for c in site.channels.values()
    ]
    return lines + table(rows, ("column", "quantity", "unit", "flow", "device", "kind", "min", "max"))
