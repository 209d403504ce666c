"""How far a run has come, and how long it may still take."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean

from .schema import Stop
from .stopping import expected_bits
from .tally import Tally


@dataclass(frozen=True)
class Progress:
    stage: str
    unit: str
    done: int
    total: int
    seconds_left: float | None  # of this stage; None until there is something to judge by


def fitting_progress(tallies: list[Tally], elapsed: float, workers: int) -> Progress:
    """From one tally for each fit. A fit is taken to cost as much for each bit as that detector's others."""
    done = [tally for tally in tallies if tally.fit_seconds is not None or tally.stop_reason]
    rates = defaultdict(list)
    for tally in done:
        rates[tally.point.contender.label].append(
            (tally.fit_seconds or 0.0) / tally.point.link.bits_per_symbol
        )
    left = None
    # A model-based fit takes next to no time, so the estimate does not wait for one.
    timed = [t for t in tallies if t.point.contender.label in rates or not t.point.contender.is_model_based]
    if all(tally.point.contender.label in rates for tally in timed):
        means = {label: fmean(values) for label, values in rates.items()}
        total = sum(means[t.point.contender.label] * t.point.link.bits_per_symbol for t in timed) / workers
        left = total - elapsed if total > elapsed else None
    return Progress("Fitting", "detectors", len(done), len(tallies), left)


def simulation_progress(tallies: list[Tally], stop: Stop, elapsed: float, earlier: float = 0.0) -> Progress:
    """Each open point is taken to keep its error rate and its speed. ``earlier`` runs spent some seconds."""
    running = [tally for tally in tallies if tally.stop_reason is None]
    spent = sum(tally.seconds for tally in tallies) - earlier
    left = None
    if spent > 0 and all(tally.counts.bits for tally in running):
        ahead = sum(t.seconds * (expected_bits(stop, t.counts) / t.counts.bits - 1) for t in running)
        left = elapsed * ahead / spent
    return Progress("Simulating", "points", len(tallies) - len(running), len(tallies), left)
