"""The temperature of a module, and what it does to its power."""

import numpy as np

from pv_pipeline.base.arrays import Array


def sapm_module(
    poa_w_m2: Array, ambient_c: Array, wind_m_s: Array, *, a: float = -3.56, b: float = -0.075
) -> Array:
    """Estimate the temperature in °C of the back of a module.

    This is equation 11 of King et al., "Photovoltaic Array Performance Model", SAND2004-3535. The defaults
    are its coefficients for a glass and polymer module on an open rack.
    """
    return poa_w_m2 * np.exp(a + b * wind_m_s) + ambient_c


def temperature_factor(module_c: Array, coefficient_pct: float, *, reference_c: float = 25) -> Array:
    """Return a module's power over its power at `reference_c`, for a coefficient in %/°C (IEC 61724-1)."""
    return 1 + coefficient_pct / 100 * (module_c - reference_c)
