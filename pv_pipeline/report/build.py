"""Writing the report from the published warehouse."""

import re
from pathlib import Path
from typing import Any

import jinja2
from duckdb import DuckDBPyConnection
from markupsafe import Markup

from pv_pipeline.base import atomic, digests
from pv_pipeline.base.errors import UsageError, nearest
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.report import charts, pages
from pv_pipeline.storage import connection

_IN_RANGE = "BETWEEN getvariable('first') AND getvariable('last')"
_EVENTS = """
    SELECT e.*, timezone(timezone, timezone('UTC', start_time)) AS starts,
        timezone(timezone, timezone('UTC', end_time)) AS ends
    FROM marts.events e JOIN registry.site USING (site_id)
    WHERE site_id = getvariable('site') AND starts::DATE <= getvariable('last')
        AND ends > getvariable('first')::TIMESTAMP
"""


def page_name(site_id: str) -> str:
    """Any id gives a name of its own inside the folder, also where letter case is ignored."""
    if re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,59}", site_id) and site_id != "index":
        return f"{site_id}.html"
    return f"{re.sub(r'[^a-z0-9]+', '_', site_id.lower())[:40]}.{digests.of_value(site_id)[:8]}.html"


def _figure(value: float | None, form: str = ",.0f") -> str:
    return "–" if value is None else format(value, form)


def _records(db: DuckDBPyConnection, query: str) -> list[dict[str, Any]]:
    result = db.execute(query)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def write(
    folder: DataFolder,
    out: Path,
    site_id: str | None = None,
    first: str | None = None,
    last: str | None = None,
) -> list[Path]:
    """Gives the pages, `index.html` first."""
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file. --out takes a folder.")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pv_pipeline.report"), autoescape=True, trim_blocks=True
    )
    templates.filters["figure"] = _figure
    with connection.connect(folder) as db:
        sites = _records(db, "FROM registry.site ORDER BY site_id")
        if site_id is not None and site_id not in (known := [site["site_id"] for site in sites]):
            raise UsageError(f'there is no site "{site_id}". {nearest(site_id, known)}')
        sites = [site for site in sites if site_id in (None, site["site_id"])]
        db.execute("SET VARIABLE first = ?::DATE", [first or "0001-01-01"])
        db.execute("SET VARIABLE last = ?::DATE", [last or "9999-01-01"])
        for site in sites:
            _choose(db, site["site_id"])
            site |= _records(db, pages.FIGURES)[0] | {"page": page_name(site["site_id"])}
            atomic.write(
                out / site["page"],
                templates.get_template("site.html").render(site=site, **_content(db)).encode(),
            )
        warnings = _records(db, "FROM quality.warnings LIMIT 50")
    ranked = sorted(sites, key=lambda site: (-(site["lost_kwh"] or 0), -site["events"]))
    atomic.write(
        out / "index.html",
        templates.get_template("fleet.html").render(sites=ranked, warnings=warnings).encode(),
    )
    return [out / "index.html", *(out / site["page"] for site in sites)]


def _choose(db: DuckDBPyConnection, site_id: str) -> None:
    db.execute("SET VARIABLE site = ?", [site_id])
    for name, table in pages.SCOPE.items():
        db.execute(
            f"CREATE OR REPLACE TEMP TABLE {name} AS FROM {table} WHERE site_id = getvariable('site') "
            f"AND local_date {_IN_RANGE}"
        )
    db.execute(f"CREATE OR REPLACE TEMP TABLE events AS {_EVENTS}")


def _content(db: DuckDBPyConnection) -> dict[str, Any]:
    rows = ((chart, db.execute(chart.query).df()) for chart in pages.CHARTS)
    return {
        "charts": [
            (chart.title, Markup(charts.svg(chart.draw, found))) for chart, found in rows if len(found)
        ],
        "events": _records(db, pages.EVENTS),
        "service": _records(db, pages.SERVICE),
        "degradation": _records(db, pages.DEGRADATION),
    }
