"""Error-rate curves, with a panel for each link."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from ..analysis.closed_form import no_isi_ber, no_isi_fer
from ..analysis.intervals import binomial_interval
from ..link.modulation import MODULATIONS
from ..link.snr import LOWEST_DB
from .naming import by_link, printable, snr_column

# Marker and dashes tell the detectors apart, so colour is only a help. All print darker than the no-ISI band.
_MARKERS = "os^DPX<>ph*"
_DASHES = (
    "-",
    (0, (5, 1.5)),
    (0, (5, 1.5, 1, 1.5)),
    (0, (1, 1.2)),
    (0, (2.5, 2.5)),
    (0, (7, 1.5, 1, 1, 1, 1.5)),
)
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#117733", "#AA3377", "#886600", "#332288")
_NO_ISI: dict[str, Any] = {"color": "0.72", "linewidth": 3.5, "zorder": 1.8}
_ARROW: dict[str, Any] = {
    "marker": r"$\downarrow$",
    "markersize": 9,
    "markeredgewidth": 0,
    "linestyle": "none",
}

_AXIS_TITLES = {
    "ber": "Bit error rate",
    "fer": "Frame error rate",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "esn0_db": "$E_s/N_0$ (dB)",
}
_PANEL_INCHES = 3.7


def error_rate_figure(results: pd.DataFrame, kind: str = "ber") -> Figure:
    """Draw ``ber`` or ``fer`` with 95 % intervals. A point without errors is drawn as an upper bound."""
    snr = snr_column(results)
    results = _with_limits(results, kind)
    styles = {label: _style(index) for index, label in enumerate(results["label"].unique())}
    links = list(by_link(results))
    columns = 2 if len(links) == 4 else min(3, len(links))
    rows = math.ceil(len(links) / columns)

    figure = Figure(
        (max(columns, 1.5) * _PANEL_INCHES, rows * _PANEL_INCHES + 0.7), 150, layout="constrained"
    )
    for index, (title, points) in enumerate(links):
        axes = figure.add_subplot(rows, columns, index + 1, yscale="log", ylim=_y_range(results))
        axes.set_title(textwrap.fill(title.replace("tau", "τ").replace("beta", "β"), 40), fontsize=10)
        axes.set_xlabel(_AXIS_TITLES[snr])
        axes.set_ylabel(_AXIS_TITLES[kind] if index % columns == 0 else "")
        axes.locator_params("x", steps=[1, 2, 5, 10])
        axes.grid(color="0.9", linewidth=0.6)
        for label, curve in points.dropna(subset="rate").groupby("label", sort=False):
            _draw_curve(axes, curve.sort_values(snr), snr, styles[label])
        _draw_no_isi(axes, points, snr, kind)
    _add_legend(figure, styles, has_bounds=bool((results["rate"] == 0).any()))
    return figure


def _with_limits(results: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The results with the columns rate, low and high."""
    if kind == "ber":
        return results.assign(rate=results["ber"], low=results["ber_low"], high=results["ber_high"])
    low, high = np.transpose(list(map(binomial_interval, results["frame_errors"], results["frames"])))
    return results.assign(rate=results["fer"], low=low, high=high)


def _y_range(results: pd.DataFrame) -> tuple[float, float]:
    measured = results.dropna(subset="rate")
    if measured.empty:
        return 1e-6, 1.0
    lowest = measured["rate"].where(measured["rate"] > 0, measured["high"]).min()
    return 10.0 ** math.floor(math.log10(lowest / 2)), 1.5


def _style(index: int) -> dict[str, Any]:
    return {
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "color": _COLOURS[index % len(_COLOURS)],
        "linewidth": 1.1,
        "markersize": 4.5,
        "markerfacecolor": "none",
    }


def _draw_curve(axes: Axes, curve: pd.DataFrame, snr: str, style: dict[str, Any]) -> None:
    seen, clean = curve[curve["rate"] > 0], curve[curve["rate"] == 0]
    if not seen.empty:
        bars = [seen["rate"] - seen["low"], seen["high"] - seen["rate"]]
        axes.errorbar(seen[snr], seen["rate"], np.maximum(bars, 0), capsize=2, elinewidth=0.8, **style)
    if not clean.empty:
        axes.plot(clean[snr], clean["high"], **{**style, "linestyle": "none"})
        below = offset_copy(axes.transData, axes.get_figure(root=True), y=-7, units="points")
        axes.plot(clean[snr], clean["high"], transform=below, color=style["color"], **_ARROW)


def _draw_no_isi(axes: Axes, points: pd.DataFrame, snr: str, kind: str) -> None:
    first = points.iloc[0]
    margin = max(0.04 * np.ptp(points[snr]), 0.0 if points[snr].nunique() > 1 else 1.0)
    x = np.linspace(points[snr].min() - margin, points[snr].max() + margin, 200)
    modulation, ebn0_db = (
        MODULATIONS[first["modulation"]],
        np.maximum(x - first[snr] + first["ebn0_db"], LOWEST_DB),
    )
    rates = (
        no_isi_ber(modulation, ebn0_db)
        if kind == "ber"
        else no_isi_fer(modulation, ebn0_db, first["frame_symbols"])
    )
    axes.plot(x, rates, **_NO_ISI)
    axes.set_xlim(x[0], x[-1])


def _add_legend(figure: Figure, styles: dict[str, dict[str, Any]], has_bounds: bool) -> None:
    entries = [(textwrap.fill(printable(label), 32), style) for label, style in styles.items()]
    entries.append(("No ISI", _NO_ISI))
    if has_bounds:
        entries.append(("No errors: upper bound", {**_ARROW, "color": "black"}))
    longest = max(len(line) for text, _ in entries for line in text.splitlines())
    legend = figure.legend(
        [Line2D([], [], **style) for _, style in entries],
        [" "] * len(entries),
        loc="outside lower center",
        ncols=max(1, int(figure.get_figwidth() / (0.9 + 0.08 * longest))),
        handlelength=3.5,
        frameon=False,
    )
    # Set afterwards, because a legend gives its own meaning to a leading underscore and to dollar signs.
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
