"""The data folder, and the DuckDB engine that publishes."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
from dagster_duckdb import DuckDBResource
from duckdb import DuckDBPyConnection
from pydantic import Field, PrivateAttr

from pv_pipeline.base.errors import UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.engine.core import Pipeline, already_open, open_pipeline
from pv_pipeline.engine.publish import ENGINE_SETTINGS
from pv_pipeline.engine.workers import Workers


class PipelineResource(dg.ConfigurableResource):
    """The data folder, and where its work is done."""

    data_dir: str = Field(description="The folder with sites.toml and landing/.")
    scheduler: str = Field(
        "", description="Address of a Dask scheduler that shares it; empty for this machine."
    )

    @property
    def folder(self) -> DataFolder:
        return DataFolder.at(self.data_dir)

    def workers(self) -> Workers:
        return Workers(self.scheduler or None, self.folder.root)


class Turn(dg.ConfigurableResource):
    """One run's turn at the data folder: it holds the lock from its first step to its last."""

    pipeline: dg.ResourceDependency[PipelineResource]
    _open: Pipeline = PrivateAttr()
    _is_shared: bool = PrivateAttr()
    _done: set[dg.AssetKey] = PrivateAttr()

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Turn"]:
        shared = already_open()
        self._is_shared, self._done = shared is not None, set()
        if shared:
            self._open = shared
            yield self
            return
        try:
            with open_pipeline(
                self.pipeline.folder, self.pipeline.workers(), dg.get_dagster_logger().info
            ) as self._open:
                yield self
        except UsageError as error:
            raise dg.Failure(str(error)) from None

    @property
    def open(self) -> Pipeline:
        return self._open

    def ends_unpublished(self, context: dg.AssetExecutionContext) -> bool:
        """Whether this step is the last of a run that has no publishing step, and is not part of a
        refresh.
        """
        self._done |= context.selected_asset_keys
        return not self._is_shared and self._done >= context.job_def.asset_layer.selected_asset_keys


def bound_to(data_dir: str, scheduler: str = "") -> dict[str, dg.ConfigurableResource]:
    pipeline = PipelineResource(data_dir=data_dir, scheduler=scheduler)
    # In memory: the warehouse's next generation is attached to it, never the published file.
    engine = DuckDBResource(database=":memory:", connection_config=ENGINE_SETTINGS)
    return {"pipeline": pipeline, "turn": Turn(pipeline=pipeline), "duckdb": engine}


@contextmanager
def connection(duckdb: DuckDBResource) -> Iterator[DuckDBPyConnection]:
    with duckdb.get_connection() as db, db:  # the resource alone leaves it open on an exception
        yield db
