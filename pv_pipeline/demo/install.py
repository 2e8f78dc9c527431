"""Adding the demo to a data folder. Nothing that is there is overwritten."""

import importlib.util
import tomllib
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

from pv_pipeline.base import atomic, text
from pv_pipeline.base.errors import UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.demo import heat_pump, offgrid
from pv_pipeline.demo.plant import Fault, SimulatedPlant
from pv_pipeline.settings import sites_toml
from pv_pipeline.storage import generations
from pv_pipeline.storage.lake import Lake

FAULTS = (
    Fault("outage", 1, "2024-06-05 10:30", "2024-06-06 13:00"),
    Fault("no_communication", 4, "2024-06-07 09:00", "2024-06-07 15:00"),
    Fault("underperformance", 2, "2024-06-09", "2024-06-17", 0.18),
    Fault("low_string_current", 5, "2024-06-11", "2024-06-14", 0.33),
    Fault("tracker_stuck", 3, "2024-06-13 08:00", "2024-06-14 20:00"),
    Fault("stale_sensor", 0, "2024-06-08 11:00", "2024-06-08 16:00"),
)
_REAL = {"nrel_rsf2": "nrel_RSF_II.csv", "nrel_serf_west": "serf_west_15min.csv"}


def pvanalytics_data() -> Path:
    """Found without importing the package, which takes seconds."""
    spec = importlib.util.find_spec("pvanalytics")
    assert spec and spec.origin
    return Path(spec.origin).parent / "data"


def add_to(folder: DataFolder) -> int:
    """Gives the number of files that were added."""
    Lake(folder.lake).check_version()
    generations.check_version(folder)
    tables = {
        folder.registry / "otherm" / f"{name}.csv": rows.encode() for name, rows in heat_pump.TABLES.items()
    }
    # oTherm has one file a table, so the demo's rows have no place beside someone's own.
    with_heat_pump = all(
        tables.get(path) == path.read_bytes() for path in (folder.registry / "otherm").glob("*.csv")
    )
    _add_sites(folder, without=() if with_heat_pump else ("sim_house",))
    files = {folder.landing / path: content for path, content in _landed(with_heat_pump)} | (
        tables if with_heat_pump else {}
    )
    absent = [path for path in files if not path.exists()]
    for path in absent:
        atomic.write(path, files[path])
    return len(absent)


def _landed(with_heat_pump: bool) -> Iterator[tuple[str, bytes]]:
    for site_id, name in _REAL.items():
        yield f"{site_id}/{name}", (pvanalytics_data() / name).read_bytes()
    for stem, first_day, days, step_s in (
        ("5_min_{}_20240603_20240615", "2024-06-03", 13, 300),
        ("{}_20240616_20240616", "2024-06-16", 1, 10),
    ):
        for kind, frame in (
            SimulatedPlant(cloudiness=0.22).simulate(first_day, days, step_s, FAULTS)[0].items()
        ):
            yield f"sim_plant/simulated_{stem.format(kind)}.csv", frame.to_csv().encode()
    yield from ((f"sim_mast/sender=SIM/{name}", content) for name, content in offgrid.requests())
    if with_heat_pump:
        yield from ((f"sim_house/{name}", content) for name, content in heat_pump.lines())


def _add_sites(folder: DataFolder, without: tuple[str, ...]) -> None:
    present = {*sites_toml.load(folder.sites_toml), *without}
    blocks = (resources.files(__package__) / "sites.toml").read_text("utf-8").strip().split("\n\n")
    if added := [block for block in blocks if not present & set(tomllib.loads(block)["sites"])]:
        before = folder.sites_toml.read_bytes() if folder.sites_toml.exists() else b""
        after = before + ("\n\n".join(["", *added] if before else added) + "\n").encode()
        try:
            tomllib.loads(text.decode(after))
        except tomllib.TOMLDecodeError:
            raise UsageError(
                "the demo sites cannot be appended to this sites.toml. Give the demo its own --data folder."
            ) from None
        atomic.write(folder.sites_toml.resolve(), after, durable=True)
