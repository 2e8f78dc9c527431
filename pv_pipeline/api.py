"""The pipeline's readers and methods, for a notebook or a script. docs/python.md has examples.

Nothing here needs a data folder or Dagster, except that `connect` opens a folder's warehouse.
"""

import errno
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import polars as pl

from pv_pipeline.base.errors import FileError, UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.engine.scratch import scratch_run
from pv_pipeline.ingest.archive import data_frames
from pv_pipeline.models.quality import warnings as warnings_table
from pv_pipeline.schema import frames
from pv_pipeline.settings import sites_toml
from pv_pipeline.storage import connection

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

__all__ = ["Analysis", "analyse", "connect", "read"]


@dataclass(frozen=True, eq=False)
class Analysis:
    """A site's results. Each frame has the columns of a table in docs/tables.md, and its times are in UTC."""

    daily: pd.DataFrame
    """`marts.site_daily`: energy, ratios and availability, and why the energy is null where it is."""

    losses: pd.DataFrame
    """`marts.loss_daily`: where each day's energy went."""

    incidents: pd.DataFrame
    """`marts.incidents`: what went wrong, what it cost, and what to do."""

    warnings: pd.DataFrame
    """`quality.warnings`: what was left out or mended, and which setting would give a missing figure."""


def read(path: str | os.PathLike[str], *, timezone: str, **settings: Any) -> pd.DataFrame:
    """Read one archive, in any format that the pipeline reads.

    Parameters
    ----------
    path
        A file, such as a logger's CSV, a portal's workbook, or a zip of those.
    timezone
        The site's IANA time zone, such as "Europe/Berlin".
    **settings
        Any other keys of a site in `sites.toml`, such as `clock`, `dialect` or `channels`.

    Returns
    -------
    A frame with a column for each channel, and a sorted index in `timezone`. Times and values are as the
    file has them, and NaN is no value. `attrs["units"]` gives each column's unit, or None if it is unknown.
    If some rows cannot be read, or disagree about one time, a `UserWarning` says so.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If a setting is wrong, or the file cannot be used. The message says what to change.
    """
    file = _existing(path)
    if file.is_dir():
        raise ValueError(f"{file} is a folder. `read` takes one file, and `analyse` also takes a folder.")
    with _as_value_errors():
        site = sites_toml.site_of(settings | {"timezone": timezone})
        with scratch_run(file, "plant", site) as run:
            doubts = [f"{name}: {one.message}" for name, one in run.files.items() if one.status == "partial"]
            frame = run.frame(doubts.append)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    if "channels" in settings:
        frame.attrs["channels"] = settings["channels"]
    return frame


def analyse(
    data: pd.DataFrame | pd.Series | str | os.PathLike[str],
    *,
    timezone: str,
    site_id: str = "plant",
    **settings: Any,
) -> Analysis:
    """Work out one site's figures and diagnosis, as a run would for a site with no neighbours.

    Parameters
    ----------
    data
        A file, a folder that holds only this site's files, or a frame or series. A frame is from `read`, or
        has times as its index or a column and is named as an archive would be, as in `ac_power_kw`.
    timezone
        The site's IANA time zone. Times that carry no zone are in it, unless `clock` is set.
    site_id
        The site's name in the results. For PVDAQ's files and their metadata, give the system's number.
    **settings
        Any other keys of a site in `sites.toml`, such as `dc_capacity_kw`, `latitude` or `channels`.

    Raises
    ------
    FileNotFoundError
        If there is no such file or folder.
    ValueError
        If a setting is wrong, or the data cannot be used. The message says what to change.
    """
    source: pd.DataFrame | Path
    if isinstance(data, pd.DataFrame | pd.Series):
        source = data.to_frame() if isinstance(data, pd.Series) else data
        settings = _as_it_was_read(source, settings)
    else:
        source = _existing(data)
    if not (isinstance(site_id, str) and site_id):
        raise ValueError(f"site_id must be a name, not {site_id!r}.")
    with _as_value_errors():
        site = sites_toml.site_of(settings | {"timezone": timezone})
        with scratch_run(source, site_id, site) as run:
            notices = run.build()
            return Analysis(
                daily=_to_pandas(run.table("marts.site_daily")),
                losses=_to_pandas(run.table("marts.loss_daily")),
                incidents=_to_pandas(run.table("marts.incidents")),
                warnings=_to_pandas(
                    frames.from_records(warnings_table.TABLE, warnings_table.rows_of(notices))
                ),
            )


def connect(folder: str | os.PathLike[str] | None = None) -> "DuckDBPyConnection":
    """Open a data folder's warehouse, read-only and in UTC.

    `folder` defaults to `$PV_PIPELINE_DATA`, and else to `./data`. The connection holds up no run. It goes on
    showing what was published when it was opened, so connect again to see a later run.

    Raises
    ------
    ValueError
        If the folder has no warehouse yet, or one from a later release.
    """
    with _as_value_errors():
        return connection.open_lasting(DataFolder.at(None if folder is None else Path(folder)))


def _as_it_was_read(frame: pd.DataFrame, settings: dict[str, Any]) -> dict[str, Any]:
    """Fill in the channel rules and the interval label with which `read` made a frame."""
    return settings | {
        "channels": frame.attrs.get("channels", {}) | (settings.get("channels") or {}),
        "interval_label": settings.get("interval_label") or data_frames.shared_label(frame),
    }


def _existing(path: str | os.PathLike[str]) -> Path:
    found = Path(os.path.expanduser(path))
    if not found.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(found))
    return found


@contextmanager
def _as_value_errors() -> Iterator[None]:
    try:
        yield
    except (UsageError, FileError) as error:
        raise ValueError(str(error)) from None


def _to_pandas(rows: pl.DataFrame) -> pd.DataFrame:
    """Give the types that DuckDB gives."""
    return rows.cast({pl.Categorical: pl.String, pl.Date: pl.Datetime("us")}).to_pandas()
