"""The tables of docs/reproduction.md. Each stands below a comment that names it."""

import re
from collections.abc import Callable, Iterable, Iterator

from ftnbench.report.table import markdown_table

from .claims import claims
from .costs import lut_rows, operation_rows
from .isi import isi_rows
from .readings import awgn_rows, loss_rows, other_link_rows


def _verdict_rows() -> Iterator[list[str]]:
    yield ["Claim on CNN-FK", "The paper", "Ours (95 % interval)", "Over the seeds", "Reproduces"]
    yield from map(list, claims())


_TABLES: dict[str, Callable[[], Iterable[list[str]]]] = {
    "verdicts": _verdict_rows,
    "awgn readings": awgn_rows,
    "other readings": other_link_rows,
    "losses": loss_rows,
    "isi": isi_rows,
    "operations": operation_rows,
    "luts": lut_rows,
}


def _table(name: str) -> str:
    header, *rows = _TABLES[name]()
    alignment = "l" + ("l" if name == "verdicts" else "r") * (len(header) - 1)
    return re.sub(r"(?<=\d)e-0", "e-", markdown_table(header, alignment, rows)).replace("0.0e+00", "0")


def with_tables(page: str) -> str:
    return re.sub(
        r"(<!-- make paper: (.+) -->\n)(?:\|.*\n)*", lambda found: f"{found[1]}{_table(found[2])}\n", page
    )
