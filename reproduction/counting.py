"""Our operation counts for the cases that the paper tabulates."""

import pandas as pd

from ftnbench import Link
from ftnbench.estimators import FixedKernelDetector, GoBackKDetector, MBCJRDetector

from .stored import published

_SYMBOLS = 100
_EBN0_DB = 8


def counted_operations() -> pd.DataFrame:
    """For 100 symbols. A network's counts follow from its shape, so one epoch is training enough."""
    rows = []
    for name, modulation, tau in published("operation_counts")[["detector", "modulation", "tau"]].to_numpy():
        link = Link(tau=tau, beta=0.35, modulation=modulation)
        told = {"taps": link.taps, "noise_variance": link.noise_variance(ebn0_db=_EBN0_DB)}
        detector = {
            "cnn-fk": FixedKernelDetector(epochs=1, random_state=1),
            "m-bcjr": MBCJRDetector(survivors=4, **told),
            "go-back-k": GoBackKDetector(k=3, **told),
        }[name].fit(*link.simulate(100, ebn0_db=_EBN0_DB, random_state=1))
        conventions = {"performed": detector.operation_counts()}
        if name == "cnn-fk":
            conventions["paper"] = detector.operation_counts(convention="paper")
        case = {"detector": name, "modulation": modulation, "tau": tau}
        rows += [
            {**case, "convention": how, **(_SYMBOLS * each).as_dict()} for how, each in conventions.items()
        ]
    return pd.DataFrame(rows)
