"""How links and SNRs are named to the reader."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .._checks import CONTROL_CHARACTER
from ..link.modulation import MODULATIONS

_LINK_COLUMNS = [
    "tau",
    "beta",
    "span",
    "taps",
    "modulation",
    "frame_symbols",
    "cyclic_prefix",
    "channel",
    "code",
]
_USUAL_FRAME = 1000
_TAPS_SHOWN = 4

SNR_TITLES = {"ebn0_db": "Eb/N0", "esn0_db": "Es/N0"}


def snr_column(results: pd.DataFrame) -> str:
    """The kind of SNR in which the campaign was written."""
    return "esn0_db" if "esn0_db" in results.attrs.get("campaign", {}) else "ebn0_db"


def link_title(link: Mapping[str, Any]) -> str:
    """From a link's settings, or from the columns of a row that are not null."""
    parts = [MODULATIONS[link["modulation"]].title]
    parts += [f"{name} = {link[name]:g}" for name in ("tau", "beta", "span") if name in link]
    if "taps" in link:
        taps = json.loads(link["taps"]) if isinstance(link["taps"], str) else link["taps"]
        shown = ", ".join(f"{tap:.3g}" for tap in taps[:_TAPS_SHOWN])
        parts.append(f"taps {shown}{', ...' if len(taps) > _TAPS_SHOWN else ''}")
    if link["frame_symbols"] != _USUAL_FRAME:
        parts.append(f"{link['frame_symbols']:,}-symbol frames")
    if link.get("cyclic_prefix"):
        parts.append(f"cyclic prefix {link['cyclic_prefix']}")
    return ", ".join(parts)


def by_link(results: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each link's title and rows, in the order of the results."""
    for _, rows in results.groupby(
        [name for name in _LINK_COLUMNS if name in results], dropna=False, sort=False
    ):
        yield link_title({str(name): value for name, value in rows.iloc[0].dropna().items()}), rows


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return CONTROL_CHARACTER.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
