"""Figures as files."""

from pathlib import Path

from matplotlib.figure import Figure

_MARK = "Drawn by ftnbench"
_HEADER_BYTES = 256


def save_figure(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, metadata={"Software" if path.suffix.lower() == ".png" else "Creator": _MARK})


def is_ours(png: Path) -> bool:
    if png.is_symlink() or not png.is_file():
        return False
    with png.open("rb") as file:
        return _MARK.encode() in file.read(_HEADER_BYTES)
