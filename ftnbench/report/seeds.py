"""Networks that differ only in their training seed, taken as one detector."""

import re

import pandas as pd

# How a campaign names the seed in a label.
_SEED = re.compile(r" \(random_state=\d+\)|, random_state=\d+|random_state=\d+, ")


def without_seed(label: str) -> str:
    return _SEED.sub("", label)


def families(labels: "pd.Series[str]") -> "pd.Series[str]":
    """A label such as "CNN-FK (3 seeds)" for each that has siblings. The others stay as they are."""
    siblings: dict[str, list[str]] = {}
    for label in filter(_SEED.search, labels.unique()):
        siblings.setdefault(without_seed(label), []).append(label)
    names = {
        label: f"{name} ({len(group)} seeds)"
        for name, group in siblings.items()
        if len(group) > 1
        for label in group
    }
    return labels.map(lambda label: names.get(label, label))


def with_families(results: pd.DataFrame) -> pd.DataFrame:
    return results.assign(family=families(results["label"]))


def median_seed(rows: pd.DataFrame, snr: str, rate: str) -> pd.DataFrame:
    """At each SNR the row with the median rate, with the least and the most beside it."""
    ranked = rows.sort_values([snr, rate], kind="stable")
    rates = ranked.groupby(snr)[rate]
    is_median = rates.cumcount() == rates.transform("size") // 2
    return ranked.assign(least=rates.transform("min"), most=rates.transform("max"))[is_median]
