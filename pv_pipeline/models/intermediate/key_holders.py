"""`_pipeline.key_holders`."""

from pv_pipeline.models.model import SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Table, text

TABLE = Table(
    "_pipeline.key_holders",
    "Private: the senders that have ever had an API key.",
    (text("sender", "The sender's id", required=True), text("name", "The name given with its key")),
    key=("sender",),
)


def build(sources: Sources) -> Rows:
    """List the senders in `registry/api_keys.csv`."""
    return [{"sender": sender, "name": name} for sender, name in sources.config.key_holders.items()]


MODEL = Model(TABLE, Stage.SOURCES, inputs=(SETTINGS,), build=build)
