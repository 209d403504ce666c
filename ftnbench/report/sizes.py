"""How large a figure is, and how its panels are arranged."""

import math
from typing import Literal, NamedTuple, TypeAlias

#: "print" is a column if the panels fit there one above another, and else the page.
Width: TypeAlias = Literal["screen", "column", "page", "print"]

# Those of the IEEE's two-column journals.
_COLUMN_INCHES, _PAGE_INCHES = 3.5, 7.16
_MOST_STACKED = 3
_SCREEN_PANEL_INCHES = 3.7


class Layout(NamedTuple):
    """The height leaves out the legend."""

    rows: int
    columns: int
    width: float
    height: float
    font_points: float


def layout(panels: int, width: Width) -> Layout:
    if width == "print":
        width = "column" if panels <= _MOST_STACKED else "page"
    if width == "column":
        columns = 1 if panels <= _MOST_STACKED else 2
    else:
        columns = 2 if panels == 4 else min(3, panels)
    rows = math.ceil(panels / columns)
    if width == "screen":
        across, down = max(columns, 1.7), max(rows, 1.2 / columns)
        return Layout(rows, columns, across * _SCREEN_PANEL_INCHES, down * _SCREEN_PANEL_INCHES, 10)
    inches = _COLUMN_INCHES if width == "column" else _PAGE_INCHES
    shape = 1.1 if columns > 1 else 0.8 if rows == 1 else 0.65
    return Layout(rows, columns, inches, rows * min(shape * inches / columns, 4), 8)
