"""The data folder, and the warehouse for the user's own assets."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Self

import dagster as dg
import duckdb
from dagster_duckdb import DuckDBResource
from pydantic import Field

from pv_pipeline.base.errors import StepError, UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.defs import liveness
from pv_pipeline.engine.scan import SourceScan
from pv_pipeline.engine.session import Session, open_session
from pv_pipeline.engine.workers import Workers
from pv_pipeline.storage import connection
from pv_pipeline.watch import alerts


class PipelineResource(dg.ConfigurableResource):
    """The data folder, and where its work is done."""

    data_dir: str = Field(description="The folder with sites.toml and landing/.")
    scheduler: str = Field(
        "", description="Address of a Dask scheduler that shares it; empty for this machine."
    )

    @property
    def folder(self) -> DataFolder:
        return DataFolder.at(self.data_dir)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        run = context.run if self.folder.root.is_dir() else None
        with liveness.alive(self.folder, run.run_id) if run else nullcontext():
            yield self

    @contextmanager
    def alerting(self, warn: Callable[[str], None]) -> Iterator[alerts.Outcome]:
        """Send the alerts of a run, however it ends. The block fills in its outcome."""
        outcome = alerts.Outcome()
        try:
            yield outcome
        except Exception as error:
            outcome.fail(error)
            raise
        finally:
            for warning in alerts.after_run(self.folder, outcome):
                warn(warning)

    @contextmanager
    def failing_plainly(self) -> Iterator[None]:
        """Fail the step with just the message of an error that the user can mend."""
        try:
            yield
        except (UsageError, StepError) as error:
            raise dg.Failure(str(error)) from None

    @contextmanager
    def session(self, say: Callable[[str], None]) -> Iterator[Session]:
        """Take a turn at the data folder."""
        with self.failing_plainly():
            scan = SourceScan.take(self.folder)
            with open_session(scan, Workers(self.scheduler or None, self.folder.root), say) as session:
                yield session


class WarehouseResource(DuckDBResource):
    """The published warehouse. Tables that an asset saves in it are carried over, like an analyst's.

    While someone else has it open it cannot be written to, and the connection is read-only.
    """

    @contextmanager
    def get_connection(self) -> Iterator[duckdb.DuckDBPyConnection]:
        link = Path(self.database)
        if not link.exists():  # connecting would put an empty file in its place
            raise dg.Failure(f"{link} does not exist yet. Materialise a table, or launch `refresh`.")
        with (
            duckdb.connect(config=dict(self.connection_config)) as db,
            connection.attached(db, link, "warehouse", writable=True),
        ):
            db.execute("USE warehouse; SET TimeZone = 'UTC'")
            yield db


def bound_to(folder: DataFolder, scheduler: str = "") -> dict[str, dg.ConfigurableResource]:
    return {
        "pipeline": PipelineResource(data_dir=str(folder.root), scheduler=scheduler),
        "duckdb": WarehouseResource(database=str(folder.warehouse)),
    }
