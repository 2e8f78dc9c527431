"""How reading a file of settings went."""

from dataclasses import dataclass, field

from pv_pipeline.base.rejects import Rejects

LARGEST_FILE = 64 << 20
"""The limit on a registry or metadata file, which is read whole."""


@dataclass
class Outcome:
    """One file of settings, as `quality.files` will show it."""

    path: str
    format: str
    site_id: str | None = None
    records: int = 0
    rejects: Rejects = field(default_factory=Rejects)
    message: str = ""
    status: str = "loaded"  # or "failed" or "ignored"; "partial" follows from the rejects

    def __post_init__(self) -> None:
        self.rejects.path = self.path

    def fail(self, message: str) -> None:
        self.status, self.message = "failed", message
