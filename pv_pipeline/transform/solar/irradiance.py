"""Irradiance in the plane of the array (POA), from a clear sky or from GHI. Arrays are (day, window)."""

import numpy as np

from pv_pipeline.base.arrays import Array, first_known, ratio
from pv_pipeline.transform.signals.runs import run_starts, run_totals
from pv_pipeline.transform.solar.position import Sun, day_of_year
from pv_pipeline.transform.system import Mount

STC_W_M2 = 1000
"""The irradiance of standard test conditions, at which a capacity is rated."""

GROUND_COVERAGE_RATIO = 0.35
"""Assumed of trackers, which backtrack so that their rows do not shade each other."""


def orientation(sun: Sun, mount: Mount, *, max_assumed_tilt_deg: float = 30) -> tuple[float, float]:
    """Return a fixed array's tilt and azimuth in degrees. Unless they are set, it faces the equator."""
    latitude, _ = sun.location.position or sun.location.zone_position or (0, 0)
    tilt = min(abs(latitude), max_assumed_tilt_deg) if mount.tilt is None else mount.tilt
    if mount.azimuth is not None:
        return tilt, mount.azimuth
    return tilt, 180 if latitude >= 0 else 0


def clear_sky_poa(sun: Sun, mount: Mount, *, diffuse_fraction: float = 0.13) -> Array:
    """Return the POA irradiance of a rough clear day, in W/m².

    The beam is Meinel's, 1353 × 0.7 ^ (air mass ^ 0.678), and the diffuse part is a fixed fraction of that.
    The level is fitted to each site later, so only the shape matters.
    """
    east, north, up = sun.vector
    is_up, beam_w_m2 = up > 0, np.zeros(up.shape)
    air_mass = 1 / np.maximum(up[is_up], 0.01)
    beam_w_m2[is_up] = 1353 * 0.7 ** (air_mass**0.678)
    if mount.is_tracking:
        cos_incidence = np.minimum(np.hypot(east, up), up / GROUND_COVERAGE_RATIO)
    else:
        tilt, azimuth = np.radians(orientation(sun, mount))
        cos_incidence = np.cos(tilt) * up + np.sin(tilt) * (np.sin(azimuth) * east + np.cos(azimuth) * north)
    return beam_w_m2 * (np.maximum(cos_incidence, 0) + diffuse_fraction)


def transpose(
    sun: Sun,
    mount: Mount,
    ghi: Array,
    dni: Array,
    dhi: Array,
    *,
    max_zenith_deg: float = 87,
    max_tracker_angle_deg: float = 55,
) -> Array:
    """Return the POA irradiance by pvlib's Hay-Davies model. All irradiances are in W/m².

    Where `dni` and `dhi` are both NaN, GHI is split by the Erbs model. A GHI that stays the same for several
    windows is a mean over them, and is spread as the sun rose or sank.
    """
    from pvlib import irradiance, tracking

    east, north, up = sun.vector
    ghi, dni, dhi, height = (np.maximum(values, 0) for values in (ghi, dni, dhi, up))
    starts = run_starts(ghi)
    mean_height = run_totals(starts, height) / run_totals(starts, np.ones(ghi.shape))
    ghi = ghi * first_known(ratio(height, mean_height), 0.0)

    # pvlib takes series, so the days are laid end to end.
    ghi, dni, dhi, height = (values.ravel() for values in (ghi, dni, dhi, height))
    zenith, azimuth = np.degrees(np.arccos(up)).ravel(), np.degrees(np.arctan2(east, north)).ravel() % 360
    day = day_of_year(sun.grid).repeat(sun.grid.size)
    dhi = first_known(dhi, np.maximum(ghi - dni * height, 0), irradiance.erbs(ghi, zenith, day)["dhi"])
    dhi, dni_extra = np.minimum(dhi, ghi), irradiance.get_extra_radiation(day)
    dni = first_known(ratio(ghi - dhi, np.where(zenith < max_zenith_deg, height, 0)), 0.0)
    if mount.is_tracking:
        rows = tracking.singleaxis(
            zenith, azimuth, max_angle=max_tracker_angle_deg, gcr=GROUND_COVERAGE_RATIO
        )
        surface = np.nan_to_num(rows["surface_tilt"]), np.nan_to_num(rows["surface_azimuth"])
    else:
        surface = orientation(sun, mount)
    poa = irradiance.get_total_irradiance(
        *surface, zenith, azimuth, np.minimum(dni, dni_extra), ghi, dhi, dni_extra, model="haydavies"
    )
    return np.asarray(poa["poa_global"]).reshape(sun.grid.shape)
