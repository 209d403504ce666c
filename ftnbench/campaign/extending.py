"""A campaign that builds on another."""

from collections.abc import Mapping
from typing import Any

from .._checks import with_known_keys, within
from .schema import Campaign, LinkGrid, Training

_MERGED = {"link": LinkGrid.model_fields, "train": Training.model_fields}
# Settings that say the same thing in two ways. Giving one side drops the base's other.
_RIVALS = (
    ({"ebn0_db"}, {"esn0_db"}),
    ({"taps"}, {"tau", "beta", "span"}),
    ({"code"}, {"frame_symbols"}),
)


def extended(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Each key replaces the base's, except that `link` and `train` do so key by key. No name is inherited."""
    base, changes = (with_known_keys(content, Campaign.model_fields) for content in (base, changes))
    base.pop("name", None)
    for name, keys in _MERGED.items():
        if isinstance(base.get(name), Mapping) and isinstance(changes.get(name), Mapping):
            with within(name):
                old, new = (with_known_keys(each[name], keys) for each in (base, changes))
            changes[name] = _replaced(old, new)
    return _replaced(base, changes)


def _replaced(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    given = {key for key, value in changes.items() if value is not None}
    dropped = {key for pair in _RIVALS for one, other in (pair, pair[::-1]) if one & given for key in other}
    return {**{key: value for key, value in base.items() if key not in dropped}, **changes}
