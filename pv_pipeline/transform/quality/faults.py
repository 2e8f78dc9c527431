"""What every check of physics gives: what failed, where, from when to when, and what is done about it."""

from dataclasses import dataclass
from enum import Enum

import numpy as np


class Effect(Enum):
    MENDED = "It was mended"
    LEFT_OUT = "Those readings are left out"
    WITHHELD = "The figures that rest on it are null"
    NOTED = "The figures stand"


@dataclass(frozen=True, eq=False)
class Fault:
    """Its words hold no figure of one day, so that the days of a period share one warning."""

    subject: str  # the channels or the device, quoted
    evidence: str  # what they did, as the rest of a sentence
    effect: Effect
    remedy: str
    when: np.ndarray  # marks the windows, or the readings, from its start to its end
    rows: tuple[int, ...] = ()  # the channels to which the effect applies
    values: np.ndarray | float = np.nan  # what they become at those times
    figures: tuple[str, ...] = ()  # or else the columns that it withholds

    @property
    def reason(self) -> str:
        return f"{self.subject} {self.evidence}"

    def warning(self, owner: str) -> str:
        return f"{owner}: {self.reason}. {self.effect.value}. {self.remedy}"
