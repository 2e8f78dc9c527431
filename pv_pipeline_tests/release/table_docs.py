"""Prints docs/tables.md: `make docs`."""

from pv_pipeline.defs import specs
from pv_pipeline.tables import catalogue, otherm

INTRODUCTION = """\
# Tables

Generated from the table definitions by `make docs`. For examples, see [queries](queries.md).

- Times are UTC unless their name starts with `local_`. Units are in brackets,
  here and in each column's comment.
- Unknown is `NULL`, never 0. A day without data has no row. Every table exists after any run.
- Key columns are **bold**. A column that is never null has an asterisk.
- The `_pipeline` schema is private and may change. Its `format` table holds the format version.
"""


def page():
    lines = [INTRODUCTION]
    for table in sorted(catalogue.PUBLIC, key=lambda one: one.schema):
        asset = specs.OTHERM_TABLES if table in otherm.TABLES else specs.key(table)
        made = (
            ""
            if table in catalogue.VIEWS
            else f" Asset `{asset.to_user_string()}`{', daily' * bool(table.day)}."
        )
        lines += [
            f"## {table.name}",
            "",
            table.doc + made,
            "",
            "| Column | Type | Meaning |",
            "|---|---|---|",
        ]
        for column in table.columns:
            name = (
                f"**`{column.name}`**"
                if column.name in table.key
                else f"`{column.name}`" + "\\*" * column.required
            )
            rules = [f"one of {', '.join(column.choices)}"] * bool(column.choices)
            rules += [f"up to {column.max_length} characters"] * bool(column.max_length)
            lines.append(f"| {name} | `{column.type}` | {'; '.join([column.doc, *rules])} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page(), end="")
