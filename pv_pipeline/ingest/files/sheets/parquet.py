"""A Parquet table, without its nested, binary and duration columns, and with long texts cut short."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from pv_pipeline.ingest.files.member import Opener
from pv_pipeline.ingest.files.sheets import grid

_CELLS_A_BLOCK = 1_000_000
_FEWEST_ROWS = 200  # in a block, so that the first holds the header and some data
_CELLS_A_TEXT = 10  # a cut text may be as long as so many numbers
_BYTES_A_ROW, _BYTES_A_CELL = 20, 2  # the least that its CSV would take
_PROSE_BYTES, _PROSE_BYTES_A_ROW = 16 << 20, 1000  # a text column that is larger by both is not read
_ROWS_OF_DELTAS = 16  # such texts cannot be read as a dictionary, and each may be as long as its column


class _Plan(NamedTuple):
    columns: list[str]
    texts: list[str]
    has_deltas: bool
    size: int  # bytes, unpacked


def _plan(file: Any) -> _Plan:
    from pyarrow import types

    sizes, deltas, meta = dict.fromkeys(file.schema_arrow.names, 0), set(), file.metadata
    for group in map(meta.row_group, range(meta.num_row_groups)):
        for part in map(group.column, range(meta.num_columns)):
            sizes[part.path_in_schema] = sizes.get(part.path_in_schema, 0) + part.total_uncompressed_size
            if any(name.startswith("DELTA") and name.endswith("BYTE_ARRAY") for name in part.encodings):
                deltas.add(part.path_in_schema)
    columns, texts = [], []
    for field in file.schema_arrow:
        kind = field.type.value_type if types.is_dictionary(field.type) else field.type
        if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
            if sizes[field.name] <= max(_PROSE_BYTES, _PROSE_BYTES_A_ROW * meta.num_rows):
                texts.append(field.name)
                columns.append(field.name)
        elif (types.is_primitive(kind) or types.is_decimal(kind)) and not types.is_duration(kind):
            columns.append(field.name)
    as_csv = meta.num_rows * (_BYTES_A_ROW + _BYTES_A_CELL * len(columns))
    return _Plan(columns, texts, bool(deltas & set(texts)), max(as_csv, sum(sizes[name] for name in columns)))


def unpacked_size(opener: Opener) -> int:
    import pyarrow.parquet

    with opener() as source, grid.reading("Parquet file"):
        return _plan(pyarrow.parquet.ParquetFile(source)).size


def _shortened(batch: Any, texts: list[str]) -> Any:
    """Cut texts while each distinct one is still held once."""
    import pyarrow as pa
    import pyarrow.compute

    def short(column: Any) -> Any:
        if pa.types.is_dictionary(column.type):
            return short(column.dictionary).take(column.indices)
        return pyarrow.compute.utf8_slice_codeunits(column.cast(pa.large_string()), 0, grid.LONGEST_TEXT)

    names = batch.schema.names
    return pa.record_batch([short(batch[name]) if name in texts else batch[name] for name in names], names)


def table(opener: Opener) -> Iterator[bytes]:
    """Yield blocks of CSV."""
    import polars as pl
    import polars.selectors as cs
    import pyarrow.parquet

    with opener() as source, grid.reading("Parquet file"):
        plan = _plan(pyarrow.parquet.ParquetFile(source))
        file = pyarrow.parquet.ParquetFile(source, read_dictionary=None if plan.has_deltas else plan.texts)
        rows = max(_FEWEST_ROWS, _CELLS_A_BLOCK // (len(plan.columns) + _CELLS_A_TEXT * len(plan.texts) or 1))
        step = _ROWS_OF_DELTAS if plan.has_deltas else rows
        batches = (_shortened(batch, plan.texts) for batch in file.iter_batches(step, columns=plan.columns))
        for number in itertools.count():
            if not (some := list(itertools.islice(batches, rows // step))):
                return
            frame = pl.DataFrame(pyarrow.Table.from_batches(some).combine_chunks())
            frame = frame.rename({"__index_level_0__": ""}, strict=False).with_columns(
                cs.datetime(time_zone="*").dt.to_string("%Y-%m-%d %H:%M:%S%.f%:z"),
                cs.datetime(time_zone=None).dt.to_string("%Y-%m-%d %H:%M:%S%.f"),
                cs.string().str.replace_all(r"[\r\n]", " "),
            )
            yield frame.write_csv(include_header=number == 0).encode()
