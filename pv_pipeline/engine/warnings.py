"""The warnings and errors that stand against a data folder, gathered from every layer."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.errors import nearest
from pv_pipeline.channels.channel import LONG_PREFIX
from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.engine.site_inventory import SiteInventory
from pv_pipeline.ingest.archive.calc_scale import ALWAYS, UNSURE
from pv_pipeline.models.sources import DatedWarning
from pv_pipeline.schema.flows import GENERATION
from pv_pipeline.schema.units import AC_QUANTITIES, QUANTITIES, symbols
from pv_pipeline.storage.state import FileRecord, State
from pv_pipeline.transform.quality.lacks import unpacked

_FILES_NAMED = 50
_LONGEST_PAUSE = 14  # days within a period; a fault that shows only in sunshine hides for a while


def file_errors(files: dict[str, FileRecord]) -> list[str]:
    """Name each file that could not be used, with the cause."""
    return _capped([f"{path}: {record.message}" for path, record in files.items() if record.unusable])


def gather(inventory: Inventory, state: State, files: dict[str, FileRecord]) -> list[DatedWarning]:
    """List the warnings about settings and files, and then those of the published days."""
    found = [*inventory.config.warnings]
    found += _capped(
        [f"{path}: {r.message}" for path, r in files.items() if r.status == "partial" and not r.unusable]
    )
    for site_id, site in sorted(inventory.sites.items()):
        found += _of_site(site_id, site, site_id in inventory.config.sites)
    if inventory.unclaimed_devices:
        devices = text.some(sorted(inventory.unclaimed_devices))
        found.append(
            f"no site claims the devices {devices}, so they are in no mart. "
            "Add them to a site's `devices` in sites.toml."
        )
    days: dict[str, list[str]] = defaultdict(list)
    for partitions in state.published.values():
        for partition, one in partitions.items():
            for message in one.warnings:
                days[message].append(partition.day)
    return [*map(DatedWarning, dict.fromkeys(found)), *_dated(days)]


def lacks(state: State) -> list[DatedWarning]:
    """Say what each site and heat pump lacks, and so why figures are null."""
    alike: dict[tuple[str, int], list[str]] = defaultdict(list)
    for table, partitions in state.published.items():
        noun = "heat pump" if "heat_pump" in table else "site"
        for (owner, day), one in partitions.items():
            if one.lacks:
                alike[f"{noun} {owner}", one.lacks].append(day)
    days: dict[str, list[str]] = defaultdict(list)
    for (owner, bits), own in alike.items():
        for lack in unpacked(bits):
            days[lack.warning(owner)] += own
    return _dated(days)


def _dated(days: dict[str, list[str]]) -> list[DatedWarning]:
    dated = [DatedWarning(message, _periods(on)) for message, on in days.items()]
    return sorted(dated, key=lambda one: (one.periods[:1], one.message))


def _periods(days: list[str]) -> tuple[tuple[str, str], ...]:
    ordered = np.unique(np.array(list(filter(None, days)), "datetime64[D]"))
    parts = np.split(ordered, np.flatnonzero(np.diff(ordered).astype(int) > _LONGEST_PAUSE) + 1)
    return tuple((str(part[0]), str(part[-1])) for part in parts if len(part))


def _capped(lines: list[str]) -> list[str]:
    more = len(lines) - _FILES_NAMED
    return lines[:_FILES_NAMED] + [f"{more:,} more such files are listed in quality.files"] * (more > 0)


def _of_site(site_id: str, site: SiteInventory, is_configured: bool) -> Iterator[str]:
    section = f"[sites.{text.toml_key(site_id)}]"
    if not is_configured:
        yield (
            f"site {site_id} is not in sites.toml, so its times are read as UTC. "
            f'Add {section} with timezone = "Area/City".'
        )
    channels = list(site.channels.values())
    unknown = {c.name: c for columns in site.channel_maps for c in columns.value if c and not c.conversion}
    for quantity in sorted({channel.quantity for channel in unknown.values()}):
        alike = [channel for channel in unknown.values() if channel.quantity == quantity]
        yield (
            f"site {site_id}: the unit of {quantity} is not known for "
            f"{text.some([c.name for c in alike])}, so "
            f"figures that need it are null. Run `pv-pipeline init`, or give each a `unit` under "
            f"{section[:-1]}.channels]: one of {', '.join(symbols(QUANTITIES[quantity].dimension))}."
        )
    for last in sorted(set(site.owed.values())):
        owing = text.some([name for name, day in site.owed.items() if day == last])
        done = {ALWAYS: "which was applied", UNSURE: "which so few days cannot prove"}
        yield (
            f"site {site_id}: {owing} fits the site's size only times its calc_scale, "
            f"{done.get(last, f'which was applied up to {last}')}. "
            "To settle it yourself, set its `scale` in sites.toml."
        )
    if nameless := [
        channel.name for channel in channels if channel.name.startswith(LONG_PREFIX) and not channel.told
    ]:
        yield (
            f"site {site_id}: nothing says what {text.some(nameless)} measure. "
            "Land the system's metrics table."
        )
    elif channels and all(channel.quantity == "other" and not channel.told for channel in channels):
        yield (
            f"site {site_id}: no column's name says what it measures. "
            "`pv-pipeline init` finds the sites.toml lines."
        )
    elif any(c.quantity in AC_QUANTITIES for c in channels) and not any(
        c.flow == GENERATION for c in channels
    ):
        yield (
            f"site {site_id}: none of its channels is generation, so it has no AC energy. If one is, give it "
            f'flow = "generation" under {section[:-1]}.channels].'
        )
    ac_names = [channel.name for channel in channels if channel.quantity in AC_QUANTITIES]
    for pattern in dict.fromkeys(glob for era in site.eras.values() for glob in era.ac_power):
        if channels and not any(text.matches(name, pattern) for name in ac_names):
            yield (
                f'site {site_id}: "{pattern}" in `ac_power` matches no AC power channel. '
                f"{nearest(pattern, ac_names)}"
            ).strip()
    inverters = {name.lower(): name for name in site.inverter_ids}
    for name in site.settings.inverters:
        if inverters and name.lower() not in inverters:
            yield f'site {site_id}: it has no inverter "{name}". {nearest(name, inverters.values())}'.strip()
    names = [channel.name for channel in channels]
    lower = {name.lower() for one in channels for name in (one.name, one.measure)}
    for key, rule in site.settings.channels.items():
        if (
            names
            and not rule.ignore
            and key.lower() not in lower
            and not any(text.matches(name, key) for name in names)
        ):
            yield f'site {site_id}: the channel key "{key}" matches no column. {nearest(key, names)}'.strip()
