"""`report`."""

from argparse import Namespace

from pv_pipeline.base import text
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.cli.run import upgrade
from pv_pipeline.report import build


def report(folder: DataFolder, options: Namespace) -> None:
    upgrade(folder)
    pages = build.write(folder, options.out or folder.report, options.site, options.first, options.last)
    print(f"Wrote {text.count(len(pages), 'page')}. Open {pages[0].resolve()}")
