"""The SNR that each detector needs for one BER, and its gap to the best."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import printable
from .._types import FloatArray
from ..metrics.counts import GROUPS, without_each_group
from ..metrics.estimate import (
    Estimate,
    crossing,
    earliest_crossing,
    jackknife,
    latest_crossing,
    median,
    spread,
)
from ..metrics.runs import DOUBT
from .naming import (
    SNR_TITLES,
    by_link,
    median_seed,
    rate_text,
    snr_column,
    with_families,
    with_precoder_in_labels,
)
from .table import Section, rate_cell

_TARGETS = [10.0**-power for power in range(1, 101)]


class Needed(NamedTuple):
    """A detector's SNR for one BER, and its cost there, or at the highest SNR if it never gets there."""

    label: str
    snr: Estimate  # of the median seed
    cost: float
    seeds: list[Estimate]
    #: The SNR with each group of frames left out in turn, if the rows have groups and all of those cross.
    replicates: FloatArray | None
    symbols_a_second: float

    def minus(self, other: "Needed") -> Estimate:
        """The gap. Its interval allows for the errors that the two make on the same frames, where it can."""
        if self.replicates is None or other.replicates is None:
            return self.snr.minus(other.snr)
        return jackknife(self.snr.value - other.snr.value, self.replicates - other.replicates)

    def is_level_with(self, other: "Needed") -> bool:
        gap = self.minus(other)
        return gap.has_value and gap.low <= 0 <= gap.high

    @property
    def cost_text(self) -> str:
        return "-" if np.isnan(self.cost) else f"{self.cost:,.0f}"


def snr_needed(curve: pd.DataFrame, snr: str, ber: float) -> tuple[Estimate, float]:
    """The SNR at which one detector's curve on one link reaches a BER, and its cost there.

    A point in doubt is taken at its upper limit.
    """
    curve = curve.assign(ber=np.where(curve.get("stop_reason", "") == DOUBT, curve["ber_high"], curve["ber"]))
    snrs, rates, bits, low, high, costs = (
        curve.sort_values(snr)[[snr, "ber", "bits", "ber_low", "ber_high", "lut_cost"]].to_numpy(float).T
    )
    place, earliest = crossing(rates, bits, ber), earliest_crossing(low, ber)
    lower = earliest.of(snrs) if earliest else -math.inf
    if place is None:
        return Estimate(math.nan, lower, math.inf), costs[-1]
    if place.is_bound:
        return Estimate(math.nan, lower, place.of(snrs)), place.of(costs)
    latest = latest_crossing(high, place, ber)
    return Estimate(place.of(snrs), lower, latest.of(snrs) if latest else math.inf), place.of(costs)


def _replicates(curve: pd.DataFrame, snr: str, ber: float) -> FloatArray | None:
    curve = curve.sort_values(snr)
    if "group_errors" not in curve or curve["group_errors"].isna().any() or curve["frames"].min() < GROUPS:
        return None
    counts = zip(curve["group_errors"], curve["frames"], curve["bits"], strict=True)
    rates = [without_each_group(json.loads(groups), frames, bits / frames) for groups, frames, bits in counts]
    places = [crossing(each, curve["bits"].to_numpy(), ber) for each in np.transpose(rates)]
    values = [place.of(curve[snr].to_numpy()) for place in places if place and not place.is_bound]
    return np.array(values) if len(values) == GROUPS else None


def needs(points: pd.DataFrame, snr: str, ber: float) -> Iterator[Needed]:
    """What each detector needs on one link. The rows must have the column ``family``."""
    for family, rows in points.dropna(subset="ber").groupby("family", sort=False):
        curves = [curve for _, curve in rows.groupby("label", sort=False)]
        seeds, costs = map(list, zip(*(snr_needed(curve, snr, ber) for curve in curves), strict=True))
        middle = seeds.index(median(seeds))
        timed = rows[(rows["detect_seconds"] > 0) & rows["frames"].notna()]
        replicates = _replicates(curves[middle], snr, ber) if seeds[middle].has_value else None
        speed = (timed["frames"] * timed["frame_symbols"] / timed["detect_seconds"]).max()
        yield Needed(str(family), seeds[middle], costs[middle], seeds, replicates, speed)


def pareto_front(detectors: Iterable[Needed]) -> tuple[list[Needed], list[Needed]]:
    """Those that need measurably less SNR than all cheaper ones, and those level with one of them."""
    front, level = list[Needed](), list[Needed]()
    placed = (each for each in detectors if math.isfinite(each.cost + each.snr.at_worst))
    for each in sorted(placed, key=lambda each: (each.cost, each.snr.at_worst)):
        if front and each.is_level_with(front[-1]):
            level.append(each)
        elif not front or each.snr.at_worst < front[-1].snr.at_worst:
            front.append(each)
    return front, level


def needed_sections(results: pd.DataFrame, ber: float) -> Iterator[Section]:
    """A table for each link, with the best detector first."""
    snr = snr_column(results)
    header = [
        "Detector",
        f"{SNR_TITLES[snr]} (dB)",
        "Gap to the best (dB)",
        "LUTs",
        "Pareto front",
        "Msymbol/s",
        "Over the seeds (dB)",
    ]
    for title, points in by_link(with_families(with_precoder_in_labels(results))):
        ranked = sorted(needs(points, snr, ber), key=lambda needed: needed.snr.at_worst)
        places = {
            each.label: place
            for place, group in zip(("on it", "level"), pareto_front(ranked), strict=True)
            for each in group
        }
        shown = None if any(len(needed.seeds) > 1 for needed in ranked) else -1
        rows = [_cells(needed, ranked[0], places.get(needed.label, ""))[:shown] for needed in ranked]
        yield Section(title, header[:shown], rows, list(_notes(points)), ends_in_words=False)


def gap(needed: Needed, best: Needed, brief: bool = False) -> str:
    if math.isinf(best.snr.at_worst) or needed is best:
        return "-" if math.isinf(best.snr.at_worst) else "best"
    if not needed.snr.has_value and math.isinf(best.snr.high):  # else nothing could be said of the gap
        best = best._replace(snr=best.snr._replace(high=best.snr.at_worst))
    found = needed.minus(best)
    return "level, " * needed.is_level_with(best) + (found.brief() if brief else found.text())


def _cells(needed: Needed, best: Needed, place: str) -> list[str]:
    seeds = spread(needed.seeds) if len(needed.seeds) > 1 else ""
    speed = np.format_float_positional(needed.symbols_a_second / 1e6, 2, fractional=False, trim="-")
    return [
        printable(needed.label),
        needed.snr.text(),
        gap(needed, best),
        needed.cost_text,
        place,
        speed.replace("nan", "-"),
        seeds,
    ]


def summary_sections(results: pd.DataFrame) -> Iterator[Section]:
    """A table for each link that closes a long run: one line for each detector, the best first."""
    snr = snr_column(results)
    for title, points in by_link(with_families(results)):
        ber, highest = _sensible_ber(points, snr), points[snr].max()
        measured = points[points[snr] == highest].dropna(subset="ber")
        last = {
            str(name): median_seed(rows, snr, "ber").iloc[0]["ber"]
            for name, rows in measured.groupby("family")
        }
        ranked = sorted(
            needs(points, snr, ber), key=lambda each: (each.snr.at_worst, last.get(each.label, 1))
        )
        rows = [
            [
                printable(each.label),
                each.snr.brief(),
                gap(each, ranked[0], brief=True),
                rate_cell(last[each.label]) if each.label in last else "-",
                each.cost_text,
            ]
            for each in ranked
        ]
        unmeasured = points.loc[~points["family"].isin([each.label for each in ranked]), "family"].unique()
        rows += [[printable(label), *"----"] for label in unmeasured]
        header = [
            "Detector",
            f"{SNR_TITLES[snr]} for {rate_text(ber)}",
            "Gap (dB)",
            f"BER at {highest:g} dB",
            "LUTs",
        ]
        yield Section(title, header, rows, list(_notes(points)), ends_in_words=False)


def _sensible_ber(points: pd.DataFrame, snr: str) -> float:
    """The lowest power of ten that is crossed by at least half as many curves as any is."""
    targets = [ber for ber in _TARGETS if ber >= points["ber"][points["ber"] > 0].min()]
    crossed = {ber: sum(each.snr.has_value for each in needs(points, snr, ber)) for ber in targets}
    enough = max([1, *crossed.values()]) / 2
    return min((ber for ber, count in crossed.items() if count >= enough), default=min(targets, default=1e-3))


def _notes(points: pd.DataFrame) -> Iterator[str]:
    for row in points.dropna(subset="note").drop_duplicates(["family", "note"]).itertuples():
        outcome = f"{row.stop_reason!s}: " if row.stop_reason in ("failed", "skipped") else ""
        yield printable(f"{row.family}: {outcome}{row.note}")
