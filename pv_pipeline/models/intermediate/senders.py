"""`_pipeline.senders`."""

from pv_pipeline.models.model import FILES, SETTINGS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, Table, moment, text
from pv_pipeline.transform.telemetry import DeviceSamples

TABLE = Table(
    "_pipeline.senders",
    "Private: when each sender was heard from, by the day of its samples.",
    (
        text("sender", "The sender's id", required=True),
        text("site_id", "The site whose `devices` claim the samples"),
        LOCAL_DATE,
        moment("first_seen", "Earliest `time_processing`"),
        moment("last_seen", "Latest `time_processing`"),
    ),
    day="local_date",
)


def build(samples: DeviceSamples) -> Rows:
    """Take the senders of all copies: one whose samples another also sent was still heard from."""
    return samples.senders


MODEL = Model(TABLE, Stage.TELEMETRY, inputs=(FILES, SETTINGS), build=build)
