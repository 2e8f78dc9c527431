"""Sorts the landed files by site, and picks those that are enough to judge one by."""

import re
from collections import defaultdict
from collections.abc import Mapping

from pv_pipeline.base.errors import FileError
from pv_pipeline.base.folder import INTAKE_FOLDER
from pv_pipeline.registry import claims
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.storage.landing import OUT_OF_REACH, Stamp

_MOST_FILES_ALIKE = 40  # whose names differ only in their digits
_MOST_BYTES_ALIKE = 64 << 20


def by_site(landed: Mapping[str, Stamp], config: Configuration) -> dict[str, list[str]]:
    """List each site's files. Those that no site claims are under ""."""
    described = {outcome.path for outcome in config.outcomes}
    found = defaultdict(list)
    for path, stamp in landed.items():
        if path not in described and stamp != OUT_OF_REACH and not path.startswith(f"{INTAKE_FOLDER}/"):
            try:
                found[claims.site_of_file(path, config.sites)].append(path)
            except FileError:
                found[""].append(path)
    return dict(sorted(found.items()))


def sample(paths: list[str], landed: Mapping[str, Stamp]) -> list[str]:
    """Pick the first of each series of files, and others spread over it."""
    series = defaultdict(list)
    for path in paths:
        series[re.sub(r"\d+", "", path)].append(path)
    picked = set()
    for alike in series.values():
        usual = sum(landed[path][0] for path in alike) // len(alike) + 1
        count = max(1, min(_MOST_FILES_ALIKE, _MOST_BYTES_ALIKE // usual))
        picked |= {*alike[: count // 2 + 1], *alike[:: len(alike) // count + 1]}
    return sorted(picked)
