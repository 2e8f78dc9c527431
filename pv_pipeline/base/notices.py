"""A warning as a record. `pv_pipeline.messages` makes the sentence for it."""

from typing import Any

from msgspec import Struct

WARNING, INFO = "warning", "info"
SEVERITIES = (WARNING, INFO)
"""A warning is something to look into. `info` only explains a null, such as by a sensor that a site lacks."""


class Notice(Struct, frozen=True, array_like=True, gc=False):
    """What a check found, where and when."""

    code: str
    site_id: str = ""  # empty if it is about no site
    subject: str = ""  # the channel, device, file or setting
    values: tuple[tuple[str, str], ...] = ()  # what else its sentence needs, by name
    first_date: str = ""  # empty if it is not about days
    last_date: str = ""
    severity: str = WARNING

    @classmethod
    def of(cls, code: str, site_id: str = "", subject: str = "", day: str = "", **values: Any) -> "Notice":
        """Make a notice. Its `values` hold no figure of one day, so that a period's days share one notice."""
        return cls(code, site_id, subject, tuple((name, str(one)) for name, one in values.items()), day, day)
