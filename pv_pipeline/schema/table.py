"""How a table is described."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    doc: str
    required: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    max_length: int | None = None
    unique: bool = False
    refers_to: str | None = None  # "table.column", among the tables of the same schema


@dataclass(frozen=True)
class Table:
    name: str  # schema.table
    doc: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    day: str | None = None  # the column that it is built and replaced by; None: built whole

    @property
    def schema(self) -> str:
        return self.name.partition(".")[0]

    @property
    def short_name(self) -> str:
        return self.name.partition(".")[2]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def number(name: str, doc: str, minimum: float | None = None, maximum: float | None = None) -> Column:
    return Column(name, "DOUBLE", doc, minimum=minimum, maximum=maximum)


def fraction(name: str, doc: str) -> Column:
    return number(name, f"{doc} [fraction]", 0, 1)


def counter(name: str, doc: str) -> Column:
    return Column(name, "BIGINT", f"{doc} [count]", required=True, minimum=0)


def text(name: str, doc: str, required: bool = False, choices: tuple[str, ...] = ()) -> Column:
    return Column(name, "VARCHAR", doc, required, choices=choices)


def moment(name: str, doc: str, required: bool = True) -> Column:
    return Column(name, "TIMESTAMP", f"{doc} [UTC]", required)


SITE_ID = text("site_id", "The site's id in `sites.toml`", required=True)
LOCAL_DATE = Column("local_date", "DATE", "The site's day, and the Dagster partition", required=True)
MONTH = Column("month", "DATE", "The month's first day", required=True)
DAYS = counter("days", "Days with data")
WINDOW_START = moment("window_start", "Start of the 5-minute window")
