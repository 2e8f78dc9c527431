"""From finished days in the lake to a new generation of the warehouse."""

from dataclasses import dataclass, field

from duckdb import DuckDBPyConnection

from pv_pipeline.base import text
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.config import keys
from pv_pipeline.marts import history
from pv_pipeline.schema import contracts
from pv_pipeline.storage import generations, warehouse
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.output import Output
from pv_pipeline.storage.state import WHOLE, Built
from pv_pipeline.storage.warehouse import Manifest, Part
from pv_pipeline.tables import catalogue
from pv_pipeline.tables.quality import REJECTS
from pv_pipeline.tables.telemetry import in_lake

ENGINE_SETTINGS = {"memory_limit": "1GB"}
_PREVIEW_ROWS = 5


@dataclass
class Published:
    """By table."""

    rows: dict[str, int] = field(default_factory=dict)
    violations: dict[str, int] = field(default_factory=dict)
    previews: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def preview(db: DuckDBPyConnection, source: str) -> str:
    """The first rows of a table or table function, as Markdown."""
    result = db.execute(f"SELECT COLUMNS(*)::VARCHAR FROM {source} LIMIT {_PREVIEW_ROWS}")
    names = [text.markdown_cell(column[0]) for column in result.description]
    rows = [[text.markdown_cell((cell or "")[:200]) for cell in row] for row in result.fetchall()]
    return "\n".join(f"| {' | '.join(row)} |" for row in (names, ["---"] * len(names), *rows))


def _manifest(results: dict[str, list[Built]]) -> Manifest:
    names = {in_lake(table).name: table for table in catalogue.TABLES}
    manifest: Manifest = {}
    for day, of_day in results.items():
        for built in of_day:
            for name, file in built.files.items():
                if names[name].day or day == WHOLE:  # a day's rejects are published with all the others
                    files, rows = manifest.setdefault(names[name].name, {}).get(day, Part([], 0))
                    manifest[names[name].name][day] = Part([*files, file], rows + built.rows[name])
    return manifest


def publish(
    folder: DataFolder, db: DuckDBPyConnection, results: dict[str, list[Built]], reload: bool
) -> Published:
    """`results` are by day, with the tables that have no days under `WHOLE`."""
    lake, manifest, done = Lake(folder.lake), _manifest(results), Published()
    done.rows = {name: sum(part.rows for part in days.values()) for name, days in manifest.items()}
    done.violations = {name: count for built in results[WHOLE] for name, count in built.violations.items()}
    db.execute(f"SET temp_directory = {text.sql_string(folder.lake / 'spill')}")
    with generations.draft(folder, db) as draft:
        warehouse.update(db, lake, manifest, draft.was_touched, reload)
        out = Output(lake, WHOLE)
        for table, frame in history.build(db, keys.holders(folder)):
            valid = out.check(table, frame)
            warehouse.replace(db, table.name, valid)
            done.rows[table.name], done.violations[table.name] = valid.height, frame.height - valid.height
        if out.rejects.count:  # so the table is loaded anew next time
            warehouse.append(db, REJECTS.name, contracts.from_rows(REJECTS, out.rejects.rows()))
            warehouse.forget(db, REJECTS)
        done.previews = {
            t.name: preview(db, t.name) for t in catalogue.PUBLIC if not t.day and done.rows.get(t.name)
        }
    done.warnings = generations.tidy(folder, db)
    return done
