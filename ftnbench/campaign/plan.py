"""From a campaign to its points: one for each link, detector and SNR."""

import copy
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._checks import SettingError, UnsupportedLinkError, suggestion
from ..link.link import Link, settings
from ..link.seeds import STREAM_VERSION
from ..link.snr import symbol_gain_db
from .registry import describe, find_detector, make_estimator, parameters
from .schema import Campaign, DetectorEntry, Training, validate
from .source import CampaignLike, Key, Source, read_source
from .streams import detector_seed, digest, snr_key

PILOT_SYMBOLS = 100_000
# The paper trains at 7 to 10 dB. Larger constellations reach the same BER about 4 and 8 dB later.
_TRAINING_FROM_DB = {"bpsk": 7.0, "qpsk": 7.0, "16qam": 11.0, "64qam": 15.0}


@dataclass(frozen=True)
class Contender:
    """A detector class with the parameters that the campaign gives it."""

    name: str
    label: str
    factory: type[Any]
    params: Mapping[str, Any]
    training: Training | None  # None: pilots at the point's own SNR
    accepts: frozenset[str]
    csi: str | None  # None unless it is model-based
    folder: Path | None  # where else to look for modules

    @property
    def is_model_based(self) -> bool:
        return self.csi is not None

    def build(self, **known: object) -> Any:
        """An unfitted detector, told those of the ``known`` facts for which it has a parameter."""
        told = {name: value for name, value in known.items() if name in self.accepts}
        params = copy.deepcopy(dict(self.params))
        if params.get("estimator") is not None:
            params["estimator"] = make_estimator(params["estimator"], self.folder)
        return self.factory(**{**told, **params})


@dataclass(frozen=True)
class Point:
    link: Link
    contender: Contender
    ebn0_db: float
    esn0_db: float
    seed: int

    @property
    def training(self) -> dict[str, Any]:
        """The symbols and SNRs of the frames that its detector is fitted on."""
        training = self.contender.training
        if training is None:
            return {"symbols": PILOT_SYMBOLS, "esn0_db": [snr_key(self.esn0_db)]}
        usual = [_TRAINING_FROM_DB[self.link.modulation] + step for step in range(4)]
        return {"symbols": training.symbols, **(training.snr or {"ebn0_db": usual})}

    @property
    def id(self) -> str:
        """A hash of the settings that decide each batch's counts. The label and the stop rule do not."""
        detector = [self.contender.name, self.contender.params, self.training]
        if self.contender.csi == "estimated":
            detector.append(self.contender.csi)
        return digest([STREAM_VERSION, self.seed, settings(self.link), snr_key(self.esn0_db), detector])[:16]

    def build_detector(self) -> Any:
        link, contender = self.link, self.contender
        if link.cyclic_prefix and contender.is_model_based and "cyclic_prefix" not in contender.accepts:
            raise UnsupportedLinkError("its model of the channel has no cyclic prefix.")
        is_told = contender.csi == "known"
        return contender.build(
            taps=link.taps if is_told else None,
            noise_variance=link.noise_variance(esn0_db=self.esn0_db) if is_told else None,
            cyclic_prefix=link.cyclic_prefix,
            modulation=link.modulation,
            random_state=detector_seed(self.seed, link),
        )


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    links: list[Link]
    contenders: list[Contender]

    @property
    def snrs(self) -> tuple[str, list[float]]:
        """Their kind, and their values in rising order."""
        ((kind, values),) = self.campaign.snr.items()
        return kind, sorted({snr_key(value) for value in values})

    @property
    def points(self) -> list[Point]:
        kind, values = self.snrs
        points = []
        for link, contender, value in itertools.product(self.links, self.contenders, values):
            gain = symbol_gain_db(link.rate)
            ebn0_db, esn0_db = (value, value + gain) if kind == "ebn0_db" else (value - gain, value)
            points.append(Point(link, contender, ebn0_db, esn0_db, self.campaign.seed))
        return points


def load_plan(campaign: CampaignLike) -> Plan:
    """Read and check a campaign. Raises `CampaignError`, and simulates nothing."""
    source = read_source(campaign)
    valid = validate(source)
    return Plan(valid, _links(valid, source), _contenders(valid, source))


def _combinations(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def _links(campaign: Campaign, source: Source) -> list[Link]:
    axes = campaign.link.model_dump(exclude={"taps"})
    try:
        return list(dict.fromkeys(Link(**values, taps=campaign.link.taps) for values in _combinations(axes)))
    except SettingError as error:
        raise source.error(("link", *error.name.split(".")), error.problem) from None


def _contenders(campaign: Campaign, source: Source) -> list[Contender]:
    by_label: dict[str, Contender] = {}
    for index, entry in enumerate(campaign.detectors):
        key = ("detectors", index)
        for contender in _expand(entry, campaign, source, key):
            if by_label.setdefault(contender.label, contender) != contender:
                raise source.error(
                    key, f"two different detectors are labelled {contender.label!r}. Relabel one."
                )
    return list(by_label.values())


def _expand(entry: DetectorEntry, campaign: Campaign, source: Source, key: Key) -> Iterator[Contender]:
    """An entry's contenders, one for each combination of its grid."""
    folder = source.path.resolve().parent if source.path else None
    try:
        name, factory = find_detector(entry.type, folder)
    except ValueError as error:
        raise source.error(key, str(error)) from None

    def place(parameter: str) -> Key:
        return (*key, "grid" if parameter in entry.grid else "params", parameter)

    accepts = parameters(factory)
    for parameter in (*entry.params, *entry.grid):
        if parameter not in accepts:
            raise source.error(
                place(parameter), f"{name} has no such parameter. {suggestion(parameter, accepts)}"
            )
        if parameter in entry.params and parameter in entry.grid:
            raise source.error(place(parameter), "it stands in params too. Give it in one place.")

    csi = None if {"taps", "noise_variance"}.isdisjoint(accepts) else entry.csi or campaign.csi
    if entry.csi and not csi:
        raise source.error((*key, "csi"), f"{name} learns from data, and is never told the channel.")
    usual_training = None if csi else campaign.train
    training = entry.train.over(campaign.train) if entry.train else usual_training

    for varied in _combinations(entry.grid):
        params = {**entry.params, **varied}
        named = varied if entry.label else {**params, **entry.model_dump(include={"csi"}, exclude_none=True)}
        shown = ", ".join(f"{k}={v}" for k, v in named.items())
        label = (entry.label or name) + (f" ({shown})" if shown else "")
        contender = Contender(name, label, factory, params, training, frozenset(accepts), csi, folder)
        try:
            if hasattr(factory, "check_params"):
                contender.build().check_params()
        except SettingError as error:
            raise source.error(place(error.name), error.problem) from None
        except Exception as error:  # from the user's code
            raise source.error(key, describe(error)) from None
        yield contender
