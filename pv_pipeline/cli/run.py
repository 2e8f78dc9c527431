"""`run` and `demo`."""

import atexit
import gc
import os
import time
from argparse import Namespace

from pv_pipeline.base import clock, text
from pv_pipeline.base.folder import SCHEDULER_VARIABLE, DataFolder
from pv_pipeline.cli.main import complain
from pv_pipeline.ingest.scan import RunStatus, SourceScan

_DAILY = """
    SELECT site_id, local_date, round(ac_energy_kwh, 1) AS ac_energy_kwh,
        round(dc_energy_kwh, 1) AS dc_energy_kwh,
        round(insolation_kwh_m2, 2) AS insolation_kwh_m2, round(performance_ratio, 3) AS performance_ratio
    FROM marts.site_daily ORDER BY ALL
"""


def _say(message: str) -> None:
    print(message, flush=True)


def run(folder: DataFolder, options: Namespace) -> int:
    survey = SourceScan.take(folder)
    standing = None if options.force else survey.settled()
    if standing is None:
        standing = _refresh(survey, options)
    else:
        _say("Nothing new: the warehouse is up to date, and nothing was written.")
    for kind, messages in (("warning", standing.warnings), ("error", standing.errors)):
        for message in messages:
            complain(kind, message)
    return 1 if standing.errors else 0


def _refresh(survey: SourceScan, options: Namespace) -> RunStatus:
    from pv_pipeline.engine.workers import Workers, collect_seldom

    collect_seldom()
    atexit.register(gc.freeze)  # so that leaving does not sweep all that was imported
    began, folder = time.monotonic(), survey.folder
    workers = Workers(options.scheduler or os.environ.get(SCHEDULER_VARIABLE), folder.root)
    workers.expect(survey.fresh_bytes())

    from pv_pipeline.engine.core import open_pipeline

    with open_pipeline(folder, workers, _say) as pipeline:
        if not options.force and (standing := pipeline.survey.settled()) is not None:
            _say("Nothing new: another run has published it.")
            return standing

        from pv_pipeline.defs import instance, refresh

        days = (options.first or clock.FIRST_DAY, options.last or "9999")
        if options.force:
            pipeline.force(*days)
        with instance.open_instance(folder) as history:
            summary = refresh.refresh(pipeline, history, _say, *days)
    done = f"Read {text.count(summary.files_read, 'file')} and built {text.count(len(summary.days), 'day')}"
    _say(f"{done} in {time.monotonic() - began:.1f} s. Published {folder.warehouse}.")
    return summary.standing


def demo(folder: DataFolder, _: Namespace) -> int:
    from pv_pipeline.cli.sql import sql
    from pv_pipeline.demo import install

    _say(
        f"Added {text.count(install.add_to(folder), 'demo file')} to {folder.root}. "
        "Sites named sim_* are simulated."
    )
    status = run(folder, Namespace(force=False, first=None, last=None, scheduler=None))
    _say("")
    sql(folder, Namespace(query=_DAILY, format="table"))
    _say(
        '\nNext: `pv-pipeline report`, `pv-pipeline ui` or `pv-pipeline sql "FROM marts.events"`, '
        f"with --data {folder.root}"
    )
    return status
