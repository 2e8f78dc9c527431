"""`registry.site`."""

from pv_pipeline.models.model import FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import SITE_ID, Column, Table, number, text

CAPACITY = number("dc_capacity_kw", "Nameplate DC power [kW]", 0)
COEFFICIENT = number("temperature_coefficient_pct", "Of maximum power [%/C]")
WARRANTY = number("warranty_pct_per_year", "The change in output that the yield curve allows [%/year]")
_POSITION = (
    number("latitude", "North is positive [deg]", -90, 90),
    number("longitude", "East is positive [deg]", -180, 180),
)

TABLE = Table(
    "registry.site",
    "Each site's settings in force, wherever they came from.",
    (
        SITE_ID,
        text("name", "Its name for people"),
        text("timezone", "The zone of its days", required=True),
        *_POSITION,
        CAPACITY,
        number("ac_capacity_kw", "Nameplate AC power [kW]", 0),
        COEFFICIENT,
        Column("commissioned", "DATE", "First day of operation"),
        number("tilt", "From horizontal [deg]"),
        number("azimuth", "Clockwise from north [deg]"),
        text("clock", "The zone of archive times that carry none", required=True),
        text("interval_label", "What a time marks in its interval; null for the format's default"),
        Column("loads", "VARCHAR[]", "Names of load 1 and load 2"),
        WARRANTY,
        text("origin", "Where the settings came from", required=True),
        text("tracking", "`fixed` or `single_axis`, if that is given"),
        number("tariff", "The price of its energy [money/kWh]", 0),
    ),
    key=("site_id",),
)


def build(sources: Sources) -> Rows:
    """List each site that has settings or data."""
    config = sources.config
    sites = {site_id: config.site(site_id) for site_id in sorted({*config.sites, *sources.site_ids})}
    return [
        {name: getattr(site, name, None) for name in TABLE.names}
        | {
            "site_id": site_id,
            "timezone": site.zone,
            "clock": site.clock_zone,
            "loads": site.loads or None,
            "warranty_pct_per_year": config.warranties.get(site_id),
            "origin": ", ".join(config.origins.get(site_id, ["its folder's name"])),
        }
        for site_id, site in sites.items()
    ]


MODEL = Model(TABLE, Stage.SOURCES, inputs=(FILES, SETTINGS), build=build)
