"""`analytics.tel_inverter`, and its view `tel_inverter_flat`."""

from pv_pipeline.models.analytics import _telemetry
from pv_pipeline.schema.frames import Rows
from pv_pipeline.transform.telemetry import DeviceSamples


def build(samples: DeviceSamples) -> Rows:
    """Take the samples if they are of this kind of device."""
    return samples.frame if samples.kind == "inverter" else []


MODEL = _telemetry.model("inverter", "inverter", build=build)
