"""What each link and detector can carry, in bit/s/Hz against the Eb/N0 at that rate.

Es/N0 would flatter a small tau, whose symbols come more often. The energy for each bit that gets through is
fair.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._checks import check_real, printable
from ..analysis.capacity import gaussian_capacity
from ..link.settings import from_columns, link_title
from .naming import by_link, link_settings, rate_text, with_all_settings, with_families
from .needed import needs
from .panels import BAND, SNR_AXES, Style, add_legend, greek, nth_style, panel_grid
from .saving import Width
from .table import Section

_SETTING = ["beta", "span", "channel", "timing_offset", "frequency_offset", "phase_noise", "adc_bits"]
_SIGNAL = ["modulation", "tau", "cyclic_prefix", "precoder", "preamble"]
_CAPACITIES = {"FTN capacity": (1e-9, BAND), "Nyquist capacity": (1, {**BAND, "linestyle": (0, (2, 1))})}
_CAPACITY_ENTRIES = [(name, band) for name, (_, band) in _CAPACITIES.items()]
# Below this many bits a symbol, the sampling error is a large share of the rate.
_LEAST_RATE = 0.02


def within_budget(results: pd.DataFrame, max_lut: float | None) -> pd.DataFrame:
    """The rows that cost at most so many LUTs. One without a cost is within no budget."""
    rows = results if max_lut is None else results[results["lut_cost"] <= max_lut]
    if rows.empty:
        raise ValueError(f"No detector in these results is known to cost at most {max_lut:g} LUTs.")
    return rows


def _by_setting(results: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each roll-off and channel, with the columns signal, needed_db and efficiency."""
    rows = with_all_settings(results).assign(information_rate=results.get("information_rate", np.nan))
    rows = rows[(rows["information_rate"] >= _LEAST_RATE) & rows["tau"].notna()]
    if rows.empty:
        raise ValueError(
            "These results have no information rates. They take a soft detector and a link with a tau. "
            "Rows from an earlier release get them from a run with --fresh."
        )
    rate = rows["information_rate"] / (1 + (rows["cyclic_prefix"] + rows["preamble"]) / rows["frame_symbols"])
    rows = rows.assign(
        signal=[link_title(link_settings(rows.iloc[[i]][_SIGNAL])) for i in range(len(rows))],
        needed_db=rows["esn0_db"] - 10 * np.log10(rate),
        efficiency=rate / (rows["tau"] * (1 + rows["beta"])),
    )
    for _, group in rows.groupby(_SETTING, dropna=False, sort=False):
        yield (
            link_title(link_settings(group[_SETTING])),
            group.drop_duplicates(["signal", "label", "esn0_db"]),
        )


def _curves(rows: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for (signal, label), curve in rows.groupby(["signal", "label"], sort=False):
        yield str(signal), str(label), curve.sort_values("esn0_db")


def rate_figure(results: pd.DataFrame, width: Width = "screen") -> Figure:
    """Colour tells the signal, and marker and dashes the detector. Capacities are the AWGN channel's."""
    titles, groups = zip(*_by_setting(results), strict=True)
    figure, panels = panel_grid(
        list(titles), f"{SNR_AXES['ebn0_db']} at that rate (dB)", "Achievable bit/s/Hz", width
    )
    everything = pd.concat(groups)
    signals = {
        name: {"color": f"C{i % 10}", "linewidth": 2} for i, name in enumerate(everything["signal"].unique())
    }
    detectors = {
        name: {**nth_style(i), "color": "black"} for i, name in enumerate(everything["label"].unique())
    }
    for axes, rows in zip(panels, groups, strict=True):
        for signal, label, curve in _curves(rows):
            style: Style = {**detectors[label], "color": signals[signal]["color"], "markersize": 3.5}
            axes.plot(curve["needed_db"], curve["efficiency"], **style)
        _draw_capacities(axes, rows["beta"].iloc[0], rows["needed_db"].max(), rows["efficiency"].max())
    add_legend(
        figure,
        [*((greek(name), style) for name, style in signals.items()), *detectors.items(), *_CAPACITY_ENTRIES],
    )
    return figure


def ranking(results: pd.DataFrame, ebn0_db: float) -> list[Section]:
    """For each roll-off and channel, the signals and detectors by what they carry at this Eb/N0."""
    check_real("--ebn0-db", ebn0_db, -100)
    sections = []
    for title, rows in _by_setting(results):
        found = [(*_best(curve, ebn0_db), signal, label) for signal, label, curve in _curves(rows)]
        cells = [
            [
                signal,
                f"{efficiency:.3f}" if efficiency else "-",
                "-" if np.isnan(cost) else f"{cost:,.0f}",
                printable(label),
            ]
            for efficiency, cost, signal, label in sorted(found, key=lambda each: -each[0])
        ]
        limits = (
            f"{name} {gaussian_capacity(ebn0_db, rows['beta'].iloc[0], tau):.3f}"
            for name, (tau, _) in _CAPACITIES.items()
        )
        header = ["Signal", "bit/s/Hz", "LUTs", "Detector"]
        sections.append(
            Section(
                f"{title}, Eb/N0 = {ebn0_db:g} dB", header, cells, [f"Without fading: {', '.join(limits)}."]
            )
        )
    return sections


def _best(curve: pd.DataFrame, ebn0_db: float) -> tuple[float, float]:
    """The efficiency and cost where the curve last lies within this Eb/N0. It is never extrapolated."""
    within = np.flatnonzero(curve["needed_db"] <= ebn0_db)
    if not within.size:
        return 0.0, np.nan
    near = curve.iloc[within[-1] : within[-1] + 2]
    return float(np.interp(ebn0_db, near["needed_db"], near["efficiency"])), float(near["lut_cost"].max())


def efficiency_figure(results: pd.DataFrame, ber: float, width: Width = "screen") -> Figure:
    """Each link's bit/s/Hz against the Eb/N0 that its best detector needs for this BER.

    A line joins the links of one tau that no other of them beats.
    """
    rows = []
    for title, points in by_link(
        with_families(with_all_settings(results).dropna(subset="spectral_efficiency"))
    ):
        needed = min((each.snr.at_worst for each in needs(points, "ebn0_db", ber)), default=np.inf)
        if np.isinf(needed):
            warnings.warn(f"{title} is left out: it does not reach {rate_text(ber)}.", stacklevel=2)
            continue
        if needed == points["ebn0_db"].min():
            warnings.warn(f"{title} is drawn at its lowest SNR, and may need less.", stacklevel=2)
        rows.append({**points.iloc[0], "needed_db": needed})
    if not rows:
        raise ValueError(
            f"No link with a tau reaches a BER of {rate_text(ber)} in these results. "
            "Choose another with --ber."
        )
    marks = pd.DataFrame(rows)
    groups = [group for _, group in marks.groupby(_SETTING, dropna=False, sort=False)]
    titles = [link_title(link_settings(group[_SETTING])) for group in groups]
    figure, panels = panel_grid(
        titles, f"{SNR_AXES['ebn0_db']} for a BER of {rate_text(ber)} (dB)", "bit/s/Hz", width
    )
    taus = {tau: {**nth_style(index), "marker": ""} for index, tau in enumerate(marks["tau"].unique())}
    shapes = {
        name: {**nth_style(index), "linestyle": "none", "color": "black"}
        for index, name in enumerate(marks["modulation"].unique())
    }
    for axes, group in zip(panels, groups, strict=True):
        for tau, line in group.sort_values("needed_db").groupby("tau", sort=False):
            best = line[
                line["spectral_efficiency"] > line["spectral_efficiency"].cummax().shift(fill_value=0)
            ]
            axes.plot(best["needed_db"], best["spectral_efficiency"], **taus[tau])
            for modulation, own in line.groupby("modulation"):
                style: Style = {**shapes[modulation], "color": taus[tau]["color"], "markersize": 6}
                axes.plot(own["needed_db"], own["spectral_efficiency"], **style)
        _draw_capacities(
            axes, group["beta"].iloc[0], group["needed_db"].max(), group["spectral_efficiency"].max()
        )
    signals = [(link_title(from_columns({"modulation": name})), style) for name, style in shapes.items()]
    add_legend(
        figure, [*((f"τ = {tau:g}", style) for tau, style in taus.items()), *signals, *_CAPACITY_ENTRIES]
    )
    return figure


def _draw_capacities(axes: Axes, beta: float, highest_db: float, most: float) -> None:
    x = np.linspace(-1.6, highest_db + 0.5, 200)
    for tau, band in _CAPACITIES.values():
        axes.plot(x, gaussian_capacity(x, beta, tau), **band)
    axes.set(xlim=(-2, x[-1]), ylim=(0, 1.1 * most))
