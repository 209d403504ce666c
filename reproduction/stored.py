"""The figures that the tables are made from: ours in data/paper, and the paper's own in data."""

from functools import cache
from pathlib import Path

import pandas as pd

from ftnbench import read_results

_ROOT = Path(__file__).parents[1]
DATA = _ROOT / "data" / "paper"
MANUAL = _ROOT / "docs" / "reproduction.md"


@cache
def results(name: str) -> pd.DataFrame:
    return read_results(DATA / f"{name}.parquet")


def measured(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"{name}.csv")


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA.parent / f"paper_{name}.csv", comment="#")
