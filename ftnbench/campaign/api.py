"""Running a campaign from start to finish."""

import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pyarrow as pa

from .._checks import check_integer
from . import machine, rows, store
from .plan import Plan, load_plan
from .progress import Progress
from .runner import Runner
from .source import CampaignLike
from .tally import FAILED, Tally

_log = logging.getLogger(__name__)


def run_campaign(
    campaign: CampaignLike, *, out: str | os.PathLike[str] | None = None, jobs: int | None = None
) -> pd.DataFrame:
    """Run a campaign, and return one row for each link, detector and SNR.

    A detector that raises is logged, and its rows have the stop reason "failed" and its error as their note.
    One that cannot handle a link has the stop reason "skipped" there, and the reason as its note.

    Parameters
    ----------
    campaign : path, name of a shipped campaign, or dict
    out : path, optional
        A folder in which to write NAME.parquet. By default nothing is written.
    jobs : int, optional
        Worker threads. By default one for each core. The counts do not depend on it.

    Raises
    ------
    ValueError
        Before any work, if the campaign is wrong or ``out`` cannot be written to.
    """
    return run_plan(load_plan(campaign), None if out is None else Path(out), jobs)


def results_path(plan: Plan, folder: Path) -> Path:
    return folder / f"{plan.campaign.name}.parquet"


def run_plan(
    plan: Plan,
    folder: Path | None,
    jobs: int | None,
    on_progress: Callable[[Progress], None] = lambda _: None,
) -> pd.DataFrame:
    """If the run is cut short, what was counted is still written."""
    workers = machine.usable_cores() if jobs is None else check_integer("jobs", jobs, 1)
    if folder:
        store.prepare_folder(folder)
    tallies = [Tally(point) for point in plan.points]
    pool = ThreadPoolExecutor(workers, "ftnbench")
    try:
        Runner(pool, workers, on_progress).run(tallies, plan.campaign.stop)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        table = _table(plan, tallies)
        if folder and any(tally.counts.frames or tally.stop_reason for tally in tallies):
            store.write_results(table, results_path(plan, folder))
            if not all(tally.stop_reason for tally in tallies):
                _log.warning("The counts so far are in %s.", results_path(plan, folder))
    failures = ((t.point.contender.label, t.note) for t in tallies if t.stop_reason == FAILED)
    for label, note in dict.fromkeys(failures):
        _log.error("Detector %r failed: %r", label, note)
    return store.to_frame(table)


def _table(plan: Plan, tallies: list[Tally]) -> pa.Table:
    metadata = {
        "campaign": plan.campaign.model_dump(mode="json", exclude_none=True),
        "versions": machine.package_versions(),
        "cpu": machine.cpu_name(),
    }
    records = [rows.row(tally, plan.campaign.lut_weights) for tally in tallies]
    return store.with_metadata(pa.Table.from_pylist(records, rows.SCHEMA), metadata)
