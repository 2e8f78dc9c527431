"""Reads the sums of all days, and has them judged once for the several tables that come of it."""

from functools import lru_cache

import numpy as np
import polars as pl

from pv_pipeline.models.model import Query
from pv_pipeline.transform.judgement import fleet
from pv_pipeline.transform.judgement.days import SiteDays, Spell

INPUTS = ("_pipeline.day_sums", "_pipeline.inverter_sums", "_pipeline.findings", "registry.site")

_NUMBER = "(local_date - DATE '1970-01-01')::BIGINT AS number"


@lru_cache(maxsize=1)  # each publication has a `query` of its own
def judged(query: Query) -> fleet.Judgement:
    # Days that are held over from an earlier release have none of the newer sums, until they are built again.
    days = query(
        f"SELECT *, {_NUMBER} FROM _pipeline.day_sums WHERE dawn IS NOT NULL ORDER BY site_id, local_date"
    )
    columns = {one.name: one.to_numpy() for one in days}
    listed = {
        row[0]: row[1:]
        for row in query("SELECT site_id, timezone, latitude, longitude FROM registry.site").rows()
    }
    sites, start = {}, 0
    for count, site_id in days["site_id"].rle().struct.unnest().rows():
        zone, latitude, longitude = listed.get(site_id, ("UTC", None, None))
        own = {name: values[start : start + count] for name, values in columns.items()}
        position = None if latitude is None or longitude is None else (latitude, longitude)
        sites[site_id], start = SiteDays(site_id, zone, position, own), start + count
    for site, own_rows, places in _by_site(
        query, sites, "findings", "kind, device_id, start_time, end_time, detail"
    ):
        numbers = own_rows.with_columns(pl.col(pl.Float64).fill_null(np.nan), day=places)
        site.spells = [Spell(*row) for row in numbers.select(list(Spell.__annotations__)[:-1]).iter_rows()]
    for site, own_rows, places in _by_site(query, sites, "inverter_sums", "device_id"):
        site.inverters = own_rows["device_id"].unique(maintain_order=True).to_list()
        site.compared = np.full((2, len(site.inverters), len(site)), np.nan)
        site.compared[:, own_rows["device_id"].rle_id().to_numpy(), places] = (
            own_rows["kwh", "peers_kwh"].to_numpy().T
        )
    return fleet.judge(list(sites.values()))


def _by_site(
    query: Query, sites: dict[str, SiteDays], table: str, order: str
) -> list[tuple[SiteDays, pl.DataFrame, np.ndarray]]:
    """Give each site's rows of a table, with the place of each row's day."""
    rows = query(
        f"SELECT *, {_NUMBER} FROM _pipeline.{table} "
        "SEMI JOIN (FROM _pipeline.day_sums WHERE dawn IS NOT NULL) USING (site_id, local_date) "
        f"ORDER BY site_id, {order}"
    )
    return [
        (site, own, np.searchsorted(site["number"], own["number"].to_numpy()))
        for own in rows.partition_by("site_id")
        for site in [sites[own["site_id"][0]]]
    ]
