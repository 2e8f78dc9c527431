"""Says which figures a site cannot have, for want of a sensor or a setting. That is no fault of a run."""

from collections.abc import Iterator

from pv_pipeline.ingest.site_inventory import SiteInventory


def of_site(site_id: str, site: SiteInventory) -> Iterator[str]:
    channels, eras = site.all_channels, [era.settings for era in site.eras.values()]
    has = {channel.quantity for channel in channels}
    has_dc = "dc_power" in has or {"dc_voltage", "dc_current"} <= has
    wants = {
        "channel of AC generation": (any(channel.generates for channel in channels), "AC figures"),
        "channel of DC power": (has_dc, "dc_energy_kwh and efficiency"),
        "POA sensor": ("poa" in has, "insolation, performance ratios and losses"),
        "module or air thermometer": (
            bool(has & {"module_temperature", "ambient_temperature"}),
            "performance_ratio_stc and temperature_kwh",
        ),
        "temperature_coefficient_pct in sites.toml": (
            site.settings.temperature_coefficient_pct is not None,
            "performance_ratio_stc and temperature_kwh",
        ),
        "dc_capacity_kw in sites.toml": (
            all(settings.dc_capacity_kw for settings in eras),
            "specific_yield, capacity_factor, performance ratios and losses",
        ),
        "POA sensor and no position in sites.toml": (
            "poa" in has or site.settings.latitude is not None,
            "availability and outage_kwh",
        ),
    }
    for what, (is_there, figures) in wants.items():
        if not is_there:
            yield f"site {site_id} has no {what}, so its {figures} are null."
