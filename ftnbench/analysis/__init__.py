"""Distances, information rates, capacities and EXIT curves."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .capacity import gaussian_capacity
    from .distance import mazo_limit, minimum_distance
    from .exit import code_exit_curve, detector_exit_curve
    from .information import information_rate

__all__ = [
    "code_exit_curve",
    "detector_exit_curve",
    "gaussian_capacity",
    "information_rate",
    "mazo_limit",
    "minimum_distance",
]

# Imported on first use, since refusing a campaign needs this package and must be quick.
_HOMES = {
    "code_exit_curve": ".exit",
    "detector_exit_curve": ".exit",
    "gaussian_capacity": ".capacity",
    "information_rate": ".information",
    "mazo_limit": ".distance",
    "minimum_distance": ".distance",
}

__getattr__, __dir__ = lazy_names(__name__, _HOMES, __all__)
