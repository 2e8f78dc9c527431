"""The sun and the sky: position, daylight, irradiance and module temperature."""
