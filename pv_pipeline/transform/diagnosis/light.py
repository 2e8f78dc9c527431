"""The light on an array in each window: measured, transposed from GHI, or that of a clear sky."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import first_known, median, ratio
from pv_pipeline.transform import sun
from pv_pipeline.transform.performance.figures import STC_W_M2
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.quality import darkness
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import Location, Mount

POA, TRANSPOSED = "poa", "transposed"

_COVERS = 0.8  # of the day's energy, for a sensor to stand for the day
_USUAL_TILT = 30
_TRACKER_DEGREES, _GROUND_COVERED = 55, 0.35
_BEAM_W_M2, _DIFFUSE = 1353, 0.13  # the latter of the beam


@dataclass
class Light:
    """Irradiance in the plane of the array, over 1000 W/m². NaN is unknown."""

    basis: str | None  # of `seen`, if it covers the day
    seen: np.ndarray  # from POA sensors, or else from `modelled`
    modelled: np.ndarray
    clear: np.ndarray

    @classmethod
    def of(cls, site: SiteDay, poa_w_m2: np.ndarray, ac_kw: np.ndarray) -> "Light":
        system = site.system
        clear = clear_sky(system.location, system.mount, site.grid)
        weights = np.fmax(ac_kw, 0) if (ac_kw > 0).any() else clear * ~np.isnan(ac_kw)

        def covers(values: np.ndarray) -> bool:
            return bool(weights[~np.isnan(values)].sum() > _COVERS * weights.sum())

        measured, modelled = np.maximum(poa_w_m2, 0) / STC_W_M2, site.blank()
        if (
            site.rows("ghi")
            and system.location.longitude is not None
            and system.location.latitude is not None
        ):
            is_wanted = not covers(measured) or system.mount.is_known
            modelled = _transposed(site) / STC_W_M2 if is_wanted else modelled
        if covers(measured) or not covers(modelled):
            return cls(POA if covers(measured) else None, measured, modelled, clear)
        return cls(TRANSPOSED, modelled, modelled, clear)

    def filled(self, seen: np.ndarray) -> np.ndarray:
        """Fill the gaps of a series like `seen` with a sky as clear as in the rest of the day."""
        known = ~np.isnan(seen)
        return (
            seen
            if known.all()
            else first_known(seen, self.clear * ratio(seen[known].sum(), self.clear[known].sum()), 0.0)
        )


def _facing(mount: Mount, latitude: float) -> tuple[float, float]:
    """An array of which nothing is said is taken to face the equator."""
    tilt = min(abs(latitude), _USUAL_TILT) if mount.tilt is None else mount.tilt
    return tilt, 180 * (latitude >= 0) if mount.azimuth is None else mount.azimuth


@lru_cache(maxsize=64)
def clear_sky(location: Location, mount: Mount, grid: Grid) -> np.ndarray:
    """Give a rough clear day, by Meinel's beam. Its level is fitted later, so only its shape matters."""
    latitude, longitude = location.latitude, location.longitude
    if latitude is None or longitude is None:
        noon = darkness.noon(location, grid) or grid.start + clock.DAY // 2
        latitude, longitude = location.zone_position or (0, 180 - 360 * (noon % clock.DAY) / clock.DAY)
    east, north, up = sun.direction(latitude, longitude, grid)
    beam = _BEAM_W_M2 / STC_W_M2 * 0.7 ** (np.maximum(up, 0.01) ** -0.678) * (up > 0)
    if mount.is_tracking:  # its rows shade each other under a low sun
        cosine = np.minimum(np.hypot(east, up), up / _GROUND_COVERED)
    else:
        tilt, azimuth = np.radians(_facing(mount, latitude))
        cosine = np.cos(tilt) * up + np.sin(tilt) * (np.sin(azimuth) * east + np.cos(azimuth) * north)
    return beam * (np.maximum(cosine, 0) + _DIFFUSE)


def _transposed(site: SiteDay) -> np.ndarray:
    """Give W/m² by Hay and Davies' model, with Erbs' split of GHI where DNI and DHI are not given."""
    from pvlib import irradiance, tracking

    location, mount = site.system.location, site.system.mount
    east, north, up = sun.direction(location.latitude, location.longitude, site.grid)
    zenith, azimuth = np.degrees(np.arccos(up)), np.degrees(np.arctan2(east, north)) % 360
    ghi, dni, dhi = (np.maximum(median(site.fresh(site.rows(name))), 0) for name in ("ghi", "dni", "dhi"))
    # A mean that is held for an hour is spread as the sun rose or sank in it.
    held, height = np.cumsum(np.append(False, ghi[1:] != ghi[:-1])), np.maximum(up, 0)
    ghi = ghi * first_known(ratio(height, (np.bincount(held, height) / np.bincount(held))[held]), 0.0)
    day = clock.utc(site.grid.start).timetuple().tm_yday
    split = irradiance.erbs(ghi, zenith, day)
    dhi = np.minimum(first_known(dhi, np.maximum(ghi - dni * height, 0), split["dhi"]), ghi)
    extra = irradiance.get_extra_radiation(day)
    dni = np.minimum(first_known(ratio(ghi - dhi, np.where(zenith < 87, height, 0)), 0.0), extra)
    if mount.is_tracking:
        rows = tracking.singleaxis(zenith, azimuth, max_angle=_TRACKER_DEGREES, gcr=_GROUND_COVERED)
        facing = np.nan_to_num(rows["surface_tilt"]), np.nan_to_num(rows["surface_azimuth"])
    else:
        facing = _facing(mount, location.latitude or 0)
    total = irradiance.get_total_irradiance(*facing, zenith, azimuth, dni, ghi, dhi, extra, model="haydavies")
    return np.asarray(total["poa_global"])
