"""Setting a damaged file aside, so that it can be made again and still be looked at."""

import itertools
import shutil
from pathlib import Path

from pv_pipeline.base.folder import DataFolder


def set_aside(folder: DataFolder, path: Path) -> str:
    """Move a file or a folder into `damaged/`, and give its new place in the data folder."""
    folder.damaged.mkdir(exist_ok=True)
    names = (f"{number}-{path.name}" for number in itertools.count(1))
    target = next(folder.damaged / name for name in names if not (folder.damaged / name).exists())
    shutil.move(path, target)
    return target.relative_to(folder.root).as_posix()
