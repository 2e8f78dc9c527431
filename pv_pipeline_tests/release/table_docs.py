"""Prints docs/tables.md: `make docs`."""

from pv_pipeline.models import catalogue

INTRODUCTION = """\
# Tables

Generated from the models by `make docs`. For examples, see [queries](queries.md).

- Times are UTC unless their name starts with `local_`. Units are in brackets,
  here and in each column's comment.
- Unknown is `NULL`, never 0. A day without data has no row. Every table exists after any run.
- Key columns are **bold**. A column that is never null has an asterisk.
- The `_pipeline` schema is private and may change. Its `format` table holds the format version.
"""


def page():
    lines = [INTRODUCTION]
    assets = {model.name: model.asset for model in catalogue.MODELS.values()}
    for table in sorted(catalogue.public_tables(), key=lambda one: one.name):
        made = f" Asset `{assets[table.name]}`{', daily' * bool(table.day)}." if table.name in assets else ""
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
