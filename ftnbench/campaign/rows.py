"""The columns of a results table, and a point's row."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import pyarrow as pa

from ..analysis.counts import Counts
from ..analysis.intervals import binomial_interval, frame_interval
from ..analysis.operations import LUT_WEIGHTS
from ..link.link import settings
from .tally import Tally

_RATES = ("ber", "fer", "ber_low", "ber_high", "ber_binomial_low", "ber_binomial_high")
_COSTS = (*LUT_WEIGHTS, "lut_cost")

SCHEMA = pa.schema(
    {
        **dict.fromkeys(("point_id", "detector", "label", "params", "train", "csi"), pa.string()),
        **dict.fromkeys(("tau", "beta"), pa.float64()),
        **dict.fromkeys(("span", "frame_symbols", "cyclic_prefix"), pa.int64()),
        **dict.fromkeys(("taps", "modulation", "channel", "code"), pa.string()),
        **dict.fromkeys(("ebn0_db", "esn0_db"), pa.float64()),
        **dict.fromkeys(("seed", *(field.name for field in fields(Counts))), pa.int64()),
        **dict.fromkeys(("stop_reason", "note"), pa.string()),
        **dict.fromkeys(
            (*_RATES, "raw_ber", "mean_iterations", *_COSTS, "spectral_efficiency"), pa.float64()
        ),
        **dict.fromkeys(("fit_seconds", "detect_seconds", "decode_seconds"), pa.float64()),
    }
)


def row(tally: Tally, lut_weights: Mapping[str, float]) -> dict[str, Any]:
    """Columns that it leaves out are null."""
    point, link = tally.point, settings(tally.point.link)
    return {
        "point_id": point.id,
        "detector": point.contender.name,
        "label": point.contender.label,
        "params": json.dumps(point.contender.params, sort_keys=True),
        "train": json.dumps(point.training, sort_keys=True),
        "csi": point.contender.csi,
        **link,
        "cyclic_prefix": point.link.cyclic_prefix,
        "channel": "awgn",
        **{name: json.dumps(link[name]) for name in ("taps", "channel", "code") if name in link},
        "ebn0_db": point.ebn0_db,
        "esn0_db": point.esn0_db,
        "seed": point.seed,
        **asdict(tally.counts),
        "stop_reason": tally.stop_reason or "interrupted",
        "note": tally.note,
        **_rates(tally.counts),
        **_decoding(tally),
        **(tally.operations.weighted(lut_weights).as_dict() if tally.operations else {}),
        "spectral_efficiency": point.link.spectral_efficiency,
        "fit_seconds": tally.fit_seconds,
        "detect_seconds": tally.detect_seconds,
    }


def _decoding(tally: Tally) -> dict[str, float | None]:
    link, counts = tally.point.link, tally.counts
    if link.code is None or counts.frames == 0:
        return {"raw_bit_errors": None, "total_iterations": None}
    return {
        "raw_ber": counts.raw_bit_errors / (counts.frames * link.frame_bits),
        "mean_iterations": counts.total_iterations / counts.frames,
        "decode_seconds": tally.decode_seconds,
    }


def _rates(counts: Counts) -> dict[str, float]:
    if counts.frames == 0:
        return {}
    values = (
        counts.ber,
        counts.fer,
        *frame_interval(counts),
        *binomial_interval(counts.bit_errors, counts.bits),
    )
    return dict(zip(_RATES, values, strict=True))
