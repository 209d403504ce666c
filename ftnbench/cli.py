"""The command line. Commands import what they need when they run, so that ``--help`` is quick."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from . import __version__
from .campaign.errors import CampaignError, ClusterError, ResultsError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .campaign.plan import Plan

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_Campaign = Annotated[str, typer.Argument(help="A YAML file, or the name of a shipped campaign.")]
_Results = Annotated[Path, typer.Argument(help="A Parquet file that `run` wrote.")]


class _Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    MARKDOWN = "markdown"
    LATEX = "latex"


class _Kind(StrEnum):
    BER = "ber"
    FER = "fer"
    COST = "cost"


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
    campaign: _Campaign,
    out: Annotated[Path, typer.Option(help="The folder for NAME.parquet and NAME.png.")] = Path("results"),
    jobs: Annotated[int | None, typer.Option(min=1, help="Worker threads.", show_default="all cores")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Set earlier results aside and start anew.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run a campaign, or go on with it. Write its results and figure, and print its table."""
    plan = _plan(campaign)
    from ._terminal import progress_display
    from .campaign.api import run_plan
    from .campaign.output import results_path
    from .campaign.tally import FAILED

    path = results_path(out, plan.campaign.name)
    with _plain_errors(), _saying_how_to_go_on(path, fresh), progress_display(quiet) as show_progress:
        results = run_plan(plan, out, jobs, fresh, scheduler, show_progress)
    from .report.figure import error_rate_figure

    try:
        _save_figure(error_rate_figure(results), path.with_suffix(".png"), is_chosen=False)
    finally:
        _print_table(results, _Format.TABLE)
    if not quiet:
        typer.echo(f"Wrote {path} and {path.with_suffix('.png')}.", err=True)
    if (results["stop_reason"] == FAILED).any():
        raise typer.Exit(_FAILED)


@app.command()
def check(campaign: _Campaign) -> None:
    """Validate a campaign and print its plan, without running it."""
    plan = _plan(campaign)
    from ._terminal import plan_lines

    typer.echo("\n".join(plan_lines(plan)))


@app.command()
def show(
    results: _Results, format: Annotated[_Format, typer.Option(help="csv has every column.")] = _Format.TABLE
) -> None:
    """Print results as a table."""
    _print_table(_read(results), format)


@app.command()
def plot(
    results: _Results,
    kind: Annotated[_Kind, typer.Option(help="An error rate, or cost against the SNR needed.")] = _Kind.BER,
    out: Annotated[
        Path | None, typer.Option(help="A .png, .pdf or .svg file.", show_default="beside the results")
    ] = None,
    ber: Annotated[float, typer.Option(help="With --kind cost, the BER to reach.")] = 1e-4,
) -> None:
    """Draw error-rate curves or the cost of the detectors, from results."""
    from .report.cost import cost_figure
    from .report.figure import error_rate_figure

    if not 0 < ber < 0.5:
        _refuse(f"--ber: {ber:g} is not between 0 and 0.5.")
    path = out or results.with_suffix(".png" if kind is _Kind.BER else f".{kind}.png")
    rows = _read(results)
    figure = cost_figure(rows, ber) if kind is _Kind.COST else error_rate_figure(rows, kind)
    _save_figure(figure, path, is_chosen=out is not None)
    typer.echo(f"Wrote {path}.", err=True)


@app.command("list")
def list_() -> None:
    """List the detectors with their parameters, and the shipped campaigns."""
    from ._terminal import catalogue_lines

    typer.echo("\n".join(catalogue_lines()))


def _refuse(message: str) -> NoReturn:
    typer.echo(message, err=True)
    raise typer.Exit(_BAD_INPUT)


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Show bad input and warnings as their messages alone."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        try:
            yield
        except (CampaignError, ClusterError, ResultsError) as error:
            _refuse(str(error))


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


def _plan(campaign: str) -> "Plan":
    """Most faults are refused before the numerical libraries are loaded."""
    from .campaign.reading import read_source
    from .campaign.schema import validate

    with _plain_errors():
        source = read_source(campaign)
        valid = validate(source)
        from .campaign.plan import make_plan

        return make_plan(valid, source)


def _read(path: Path) -> "pd.DataFrame":
    from .campaign.store import read_results

    with _plain_errors():
        return read_results(path)


def _print_table(results: "pd.DataFrame", format: _Format) -> None:
    from rich.console import Console

    from .report import table

    if format is _Format.TABLE:
        Console(width=None if sys.stdout.isatty() else 1000).print(table.terminal(results))
    else:
        writers = {_Format.CSV: table.csv, _Format.MARKDOWN: table.markdown, _Format.LATEX: table.latex}
        typer.echo(writers[format](results), nl=False)


def _save_figure(figure: "Figure", path: Path, is_chosen: bool) -> None:
    """Under a name that the user did not choose, it replaces only a figure of ours."""
    from .campaign.files import set_aside, writing
    from .report.saving import is_ours, save_figure

    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        _refuse(f"{path}: a figure's name must end in .png, .pdf or .svg.")
    with _plain_errors(), writing(path):
        if not is_chosen and os.path.lexists(path) and not is_ours(path):
            set_aside(path, f"{path} is not marked as a figure of ftnbench.")
        save_figure(figure, path)
