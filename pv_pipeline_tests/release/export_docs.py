"""Prints docs/exports.md from the built-in dialects."""

from pv_pipeline.channels import dialect

_INTRO = """# Supported exports

These are recognised with no setting. This page is made from the [dialects](dialects.md) by `make docs`.
Each is tested on a simulated sample. Other exports are read by their
[layout and their words](getting-data-in.md#archives).

| Export | `dialect` | Its headers are from |
|---|---|---|
"""


def page():
    rows = (f"| {one.title} | `{name}` | {one.source} |\n" for name, one in dialect.built_in().items())
    return _INTRO + "".join(rows)


if __name__ == "__main__":
    print(page(), end="")
