"""Figures as files."""

import io
import warnings
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

_MARK = "Drawn by ftnbench"
_HEADER_BYTES = 256


def save_figure(figure: Figure, path: Path) -> None:
    """A PDF embeds its fonts as TrueType, since publishers refuse Type 3. An SVG needs no fonts."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with rc_context({"pdf.fonttype": 42, "svg.fonttype": "path"}):
        figure.savefig(path, metadata={"Software" if path.suffix.lower() == ".png" else "Creator": _MARK})


def web_svg(figure: Figure) -> bytes:
    """Its text stays text, so a browser shows the scripts that Matplotlib's font lacks."""
    file = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": _MARK}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        figure.savefig(file, format="svg", metadata={"Creator": _MARK, "Date": None})
    return file.getvalue()


def is_ours(png: Path) -> bool:
    if png.is_symlink() or not png.is_file():
        return False
    with png.open("rb") as file:
        return _MARK.encode() in file.read(_HEADER_BYTES)
