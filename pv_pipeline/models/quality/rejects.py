"""`quality.rejects`."""

from collections.abc import Iterator

import polars as pl

from pv_pipeline.base.digests import Hashed
from pv_pipeline.models.model import EVERY_TABLE, FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.rejects import REJECTS
from pv_pipeline.schema.table import (
    Table,
)

TABLE = Table(
    "quality.rejects",
    "What was refused or lost a conflict. For a row that broke a contract, `path` is its table.",
    REJECTS.columns,
)


def build(sources: Sources) -> Hashed[Iterator[pl.DataFrame]]:
    """Gather what the readers and the models refused.

    There may be millions, so they are read only if changed.
    """
    return sources.rejects()


MODEL = Model(TABLE, Stage.SOURCES, inputs=(FILES, SETTINGS, EVERY_TABLE), build=build)
