"""`_pipeline.clearness` and `_pipeline.screened_clearness`: all that one site's history tells another's."""

from pv_pipeline.models.model import HISTORY_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number
from pv_pipeline.transform.baseline.neighbours import Clearness

_COLUMNS = (
    SITE_ID,
    LOCAL_DATE,
    number("clearness", "Energy or insolation over a clear sky's, on the site's own scale"),
)
_KEY = ("site_id", "local_date")

OWN = Table("_pipeline.clearness", "Private: how clear each day was, by the site's own data.", _COLUMNS, _KEY)
SCREENED = Table(
    "_pipeline.screened_clearness",
    "Private: the same, without the days on which its neighbours show the site to be at fault.",
    _COLUMNS,
    _KEY,
)


def build(seen: Clearness) -> Rows:
    return {"local_date": seen.number.astype("datetime64[D]"), "clearness": seen.clearness}


MODELS = [
    Model(OWN, Stage.CLEARNESS, inputs=HISTORY_INPUTS, build=build, is_published=False),
    Model(SCREENED, Stage.SCREENING, inputs=(*HISTORY_INPUTS, OWN.name), build=build, is_published=False),
]
