"""The command line. Commands import what they need when they run, so that ``--help`` is quick."""

import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import __version__
from ._cli_analysis import distance, exit_chart, rank
from ._cli_shared import (
    POINT_FAILED,
    Campaign,
    MaxLut,
    Results,
    checked_plan,
    plain_errors,
    print_rich,
    read,
    refuse,
    write_figure,
)

if TYPE_CHECKING:
    import pandas as pd

_INTERRUPTED = 130

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


class _Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    MARKDOWN = "markdown"
    LATEX = "latex"


class _Kind(StrEnum):
    BER = "ber"
    FER = "fer"
    COST = "cost"
    RATE = "rate"


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ftnbench {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Monte Carlo benchmarks for faster-than-Nyquist detectors."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may hold more than its encoding can
        sys.stdout.reconfigure(errors="backslashreplace")


@app.command()
def run(
    campaign: Campaign,
    out: Annotated[Path, typer.Option(help="The folder for NAME.parquet and NAME.png.")] = Path("results"),
    jobs: Annotated[int | None, typer.Option(min=1, help="Worker threads.", show_default="all cores")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Set earlier results aside and start anew.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run a campaign, or go on with it. Write its results and figure, and print its table."""
    plan = checked_plan(campaign)
    from ._terminal import progress_display
    from .campaign.api import run_plan
    from .campaign.output import results_path
    from .campaign.tally import FAILED

    path = results_path(out, plan.campaign.name)
    with plain_errors(), _saying_how_to_go_on(path, fresh), progress_display(quiet) as show_progress:
        results = run_plan(plan, out, jobs, fresh, scheduler, show_progress)
    from .report.figure import error_rate_figure

    try:
        write_figure(error_rate_figure(results), path.with_suffix(".png"), is_chosen=False)
    finally:
        _print_table(results, _Format.TABLE)
    if not quiet:
        typer.echo(f"Wrote {path} and {path.with_suffix('.png')}.", err=True)
    if (results["stop_reason"] == FAILED).any():
        raise typer.Exit(POINT_FAILED)


@app.command()
def check(campaign: Campaign) -> None:
    """Validate a campaign and print its plan, without running it."""
    plan = checked_plan(campaign)
    from ._terminal import plan_lines

    typer.echo("\n".join(plan_lines(plan)))


@app.command()
def show(
    results: Results, format: Annotated[_Format, typer.Option(help="csv has every column.")] = _Format.TABLE
) -> None:
    """Print results as a table."""
    _print_table(read(results), format)


@app.command()
def plot(
    results: Results,
    kind: Annotated[
        _Kind, typer.Option(help="An error rate, the cost, or the information rate.")
    ] = _Kind.BER,
    out: Annotated[
        Path | None, typer.Option(help="A .png, .pdf or .svg file.", show_default="beside the results")
    ] = None,
    ber: Annotated[float, typer.Option(help="With --kind cost, the BER to reach.")] = 1e-4,
    max_lut: MaxLut = None,
) -> None:
    """Draw error rates, the detectors' costs or their information rates, from results."""
    from .report.cost import cost_figure
    from .report.figure import error_rate_figure
    from .report.rates import rate_figure, within_budget

    if not 0 < ber < 0.5:
        refuse(f"--ber: {ber:g} is not between 0 and 0.5.")
    path = out or results.with_suffix(".png" if kind is _Kind.BER else f".{kind}.png")
    with plain_errors(ValueError):
        rows = within_budget(read(results), max_lut)
        others = {_Kind.COST: lambda: cost_figure(rows, ber), _Kind.RATE: lambda: rate_figure(rows)}
        figure = others[kind]() if kind in others else error_rate_figure(rows, kind)
    write_figure(figure, path, is_chosen=out is not None)
    typer.echo(f"Wrote {path}.", err=True)


app.command()(rank)
app.command()(distance)
app.command("exit")(exit_chart)


@app.command("list")
def list_() -> None:
    """List the detectors with their parameters, and the shipped campaigns."""
    from ._terminal import catalogue_lines

    typer.echo("\n".join(catalogue_lines()))


@contextmanager
def _saying_how_to_go_on(path: Path, fresh: bool) -> Iterator[None]:
    """SIGTERM, with which clusters evict a job, does as Ctrl-C does."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        again = "the same command without --fresh" if fresh else "the same command again"
        typer.echo(f"To go on, run {again}.", err=True)
        if path.exists():
            typer.echo(f"The counts so far are in {path}.", err=True)
        typer.echo("Interrupted.", err=True)
        os._exit(_INTERRUPTED)  # a normal exit would wait for the tasks under way
    finally:
        signal.signal(signal.SIGTERM, before)


def _print_table(results: "pd.DataFrame", format: _Format) -> None:
    from .report import table

    if format is _Format.TABLE:
        print_rich(table.terminal(results))
    else:
        writers = {_Format.CSV: table.csv, _Format.MARKDOWN: table.markdown, _Format.LATEX: table.latex}
        typer.echo(writers[format](results), nl=False)
