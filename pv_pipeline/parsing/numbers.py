"""Parses numbers with either decimal mark, with grouped thousands, and with words for missing values."""

import re
from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from pv_pipeline.base.errors import Ambiguous

MISSING_WORDS = (
    "",
    "NaN",
    "NAN",
    "nan",
    "NA",
    "N/A",
    "n/a",
    "null",
    "NULL",
    "None",
    "#N/A",
    "-",
    "--",
    "---",
)
_MISSING = {word.lower() for word in MISSING_WORDS} | {"–", "—", "#nv", "\\n", "<na>"}
_INFINITIES = {"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞"}
_SPACES = "[ \u00a0\u202f\u2009'’]"
TOTALS = re.compile(
    r"(?i)\W*(?:(?:grand |sub)?totals?|sum|summe|gesamt|somme|totaal"
    r"|average|avg|mean|mittelwert|min|max|minimum|maximum)\b:?"
)
"""Matches the label of a row that sums up the others."""

VALUE_NAMES = ("value", "values", "reading", "val", "_value", "wert", "messwert", "read value")
"""The names of a column of values that leaves it to other columns to say what they are."""

_ENOUGH_EVIDENCE = 1000  # cells that show a decimal mark
_FEWEST_HUNDREDS = 3


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or is a usual word for a missing or infinite value."""
    return cell.strip().lower() in _MISSING | _INFINITIES


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number, whichever its decimal mark is."""
    return bool(re.fullmatch(rf"[-+−]?[.,]?\d(?:[\d.,]|{_SPACES})*(?:[eE][-+]?\d+)?", cell.strip()))


def parse(cells: pl.Series, decimal: str, markers: Iterable[str]) -> tuple[pl.Series, pl.Series]:
    """Return the values of `cells`, and the positions of those that are neither a number nor missing.

    `decimal` is the decimal mark, and `markers` are further words that mean a missing value.
    """
    values = (
        cells
        if decimal == "."
        else cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    ).cast(pl.Float64, strict=False)
    odd = (values.is_null() & cells.is_not_null()).arg_true()
    if not len(odd):
        return values, odd
    # The few cells that are left may have spaces, grouped thousands or an accountant's minus.
    group = re.escape("," if decimal == "." else ".")
    cell = pl.col("cell")
    tidy = cell.str.strip_chars(' \t\u00a0"').str.strip_prefix("'").str.replace("−", "-", literal=True)
    tidy = tidy.str.replace(r"^\(([\d.,]+)\)$", "-${1}").str.replace(r"^([\d.,]+)-$", "-${1}")
    separator = f"(?:{group}|{_SPACES})"
    grouped = cell.str.contains(
        rf"^[-+]?[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}(?:{re.escape(decimal)}\d*)?$"
    )
    plain = pl.when(grouped).then(cell.str.replace_all(separator, "")).otherwise(cell)
    second = (
        pl.DataFrame({"cell": cells.gather(odd)})
        .select(tidy)
        .select(
            value=pl.when(~plain.str.contains(group)).then(
                plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            ),
            missing=cell.str.to_lowercase().is_in(
                [*_MISSING, *_INFINITIES, *(word.lower() for word in markers)]
            ),
        )
    )
    return values.scatter(odd, second["value"]), odd.filter(second["value"].is_null() & ~second["missing"])


def _evidence(mark: str, separator: str) -> re.Pattern[bytes]:
    """Return a pattern for a cell that shows `mark` to be the decimal mark."""
    this, other, edge = re.escape(mark), re.escape("," if mark == "." else "."), re.escape(separator)
    forms = rf"\d*{this}(?:\d\d?|\d{{4,}})|(?:0|\d{{4,}})?{this}\d+|[\d{other} ']+[{other} ']\d{{3}}{this}\d+"
    forms += rf"|\d{{1,3}}(?:{other}\d{{3}}){{2,}}"
    quote = '"' if separator == "," and mark == "," else '"?'
    return re.compile(
        rf"(?m)(?:^|{edge}) *{quote}[-+]?(?:{forms})(?:[eE][-+]?\d+)?{quote} *(?:{edge}|\r?$)".encode()
    )


def _groups_thousands(block: bytes, separator: str, mark: str) -> bool:
    """Tell whether a column has `950` beside `1,250`. With no other decimals, that is no fraction."""
    hundreds, marked = defaultdict(set), set()
    for line in block.split(b"\n", _ENOUGH_EVIDENCE)[:_ENOUGH_EVIDENCE] if mark.encode() in block else ():
        for column, cell in enumerate(line.replace(b'"', b"").strip().split(separator.encode())):
            if len(cell) == 3 and cell.isdigit():
                hundreds[column].add(cell)
            elif cell[-4:-3] == mark.encode() and cell.replace(mark.encode(), b"", 1).isdigit():
                marked.add(column)
    return any(len(hundreds[column]) >= _FEWEST_HUNDREDS for column in marked)


def decimal_mark(blocks: Iterable[bytes], separator: str, setting: str | None) -> str:
    """Return the decimal mark: the `setting`, or else the one in the first block that shows it.

    `1,234` alone does not show it, and raises `FileError` unless the separator makes one reading usual.
    """
    if setting:
        return setting
    unusual = re.escape("." if separator == ";" else ",")
    doubt = re.compile(
        rf'(?m)(?:^|{re.escape(separator)})"?(-?[1-9]\d{{0,2}}{unusual}\d{{3}})"?(?:{re.escape(separator)}|\r?$)'.encode()
    )
    example = None
    for block in blocks:
        if separator == "," and b'"' not in block:
            return "."
        counts = {}
        for mark in ".,":
            found = _evidence(mark, separator).finditer(block) if mark.encode() in block else ()
            counts[mark] = sum(1 for _ in zip(range(_ENOUGH_EVIDENCE), found, strict=False))
        if any(counts.values()):
            return max(counts, key=lambda mark: counts[mark])
        if separator == ",":
            return "."  # with commas between the cells, a quoted 1,234 has a thousands separator
        if grouping := next((mark for mark in ".," if _groups_thousands(block, separator, mark)), None):
            return "," if grouping == "." else "."
        example = example or doubt.search(block)
    if example:
        raise Ambiguous(
            f'the mark in numbers such as "{example[1].decode()}" could be for decimals or for thousands. '
            'Add decimal = "." or decimal = "," to its site in sites.toml.',
            "decimal",
            [".", ","],
        )
    return "," if separator == ";" else "."
