"""`registry.channel`."""

from pv_pipeline.models.model import FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.flows import FLOWS
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, SITE_ID, Column, Table, text

TABLE = Table(
    "registry.channel",
    "What each channel measures, and on which device.",
    (
        SITE_ID,
        CHANNEL,
        text("device_id", "The device that it belongs to"),
        text("device_kind", "What that device is"),
        text("quantity", "What it measures", required=True),
        text("unit", "Its unit in `rollup_5min`; null if unknown"),
        text("source_unit", "Its unit in the first file; null if not stated"),
        text("block", "Block number of a system 7333 tag"),
        text("inverter", "Inverter id of a system 7333 tag"),
        Column("db_id", "BIGINT", "PVDAQ's id, from the end of the name"),
        text("flow", "Where its energy goes, if it is a power or an energy", choices=FLOWS),
        text("basis", "What its meaning was taken from", True, ("setting", "metadata", "dialect", "name")),
    ),
    key=("site_id", "channel"),
)


def build(sources: Sources) -> Rows:
    """List each channel of an archive or of a claimed telemetry device."""
    return [
        {
            "site_id": site_id,
            "channel": channel.name,
            "device_id": channel.device,
            "device_kind": channel.kind,
        }
        | {
            name: getattr(channel, name)
            for name in ("quantity", "unit", "source_unit", "block", "inverter", "db_id", "flow", "basis")
        }
        for site_id, channels in sorted(sources.channels().items())
        for channel in channels
    ]


MODEL = Model(TABLE, Stage.SOURCES, inputs=(FILES, SETTINGS, "_pipeline.site_profile"), build=build)
