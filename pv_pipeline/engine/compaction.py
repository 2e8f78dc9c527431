"""Keeping the lake's files few and full. Every night adds small ones, and leaves dead rows in older ones."""

from collections import Counter

import polars as pl
from msgspec import structs

from pv_pipeline.storage import slices
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.state import Partition, Partitions, Slice

_SMALL_ROWS = 50_000
_MOST_SMALL_FILES = 32  # of one table
_ROWS_A_FILE = 500_000


def compact(lake: Lake, table: str, partitions: Partitions) -> None:
    """Rewrite the files of a table that are mostly dead, and its small ones if there are many."""
    live: Counter[str] = Counter()
    sizes = {}
    for one in partitions.values():
        for part in one.slices:
            live[part.file] += part.rows
            sizes[part.file] = part.file_rows
    small = {file for file, rows in live.items() if rows < _SMALL_ROWS}
    files = {file for file, rows in live.items() if 2 * rows < sizes[file]}
    files |= small if len(small) > _MOST_SMALL_FILES else set()
    if not files:
        return
    group: list[tuple[Partition, Slice]] = []
    rows = 0
    for key in sorted(partitions, key=lambda key: (key.day[:7], key)):
        for part in partitions[key].slices:
            if part.file in files:
                group.append((key, part))
                rows += part.rows
        if rows > _ROWS_A_FILE:
            _rewrite(lake, table, partitions, group)
            group, rows = [], 0
    if group:
        _rewrite(lake, table, partitions, group)


def _rewrite(lake: Lake, table: str, partitions: Partitions, group: list[tuple[Partition, Slice]]) -> None:
    """The rows' `content` stays, so that the warehouse does not load them again."""
    parts = [part for _, part in group]
    frame = pl.concat(slices.read(lake, parts, files_held=2 * _MOST_SMALL_FILES), how="diagonal_relaxed")
    moved = dict(
        zip(parts, slices.cut(slices.store(lake, table, frame), [part.rows for part in parts]), strict=True)
    )
    for key in {key for key, _ in group}:
        own = tuple(moved.get(part, part) for part in partitions[key].slices)
        partitions[key] = structs.replace(partitions[key], slices=own)
