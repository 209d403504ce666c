"""From a campaign to its points: one for each link, detector and SNR."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._checks import SettingError, UnsupportedLinkError
from ..link.link import Link, settings
from ..link.seeds import STREAM_VERSION
from ..link.snr import symbol_gain_db
from .contenders import Contender, combinations, contenders
from .reading import read_source
from .schema import Campaign, validate
from .source import CampaignLike, Source
from .streams import detector_seed, digest, sent_settings, snr_key

PILOT_SYMBOLS = 100_000
# The paper trains at 7 to 10 dB. Larger constellations reach the same BER about 4 and 8 dB later.
_TRAINING_FROM_DB = {"bpsk": 7.0, "qpsk": 7.0, "16qam": 11.0, "64qam": 15.0}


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

    @cached_property
    def id(self) -> str:
        """A hash of all that decides each batch's counts. The label and the stop rule do not."""
        link, snr = settings(self.link), snr_key(self.esn0_db)
        return digest([STREAM_VERSION, self.seed, link, snr, self._detector])[:16]

    @property
    def fit_id(self) -> str:
        """A hash of all that decides what a learned detector learns."""
        return digest([STREAM_VERSION, self.seed, sent_settings(self.link), self._detector])[:16]

    @property
    def _detector(self) -> list[object]:
        contender = self.contender
        unusual = [contender.csi if contender.csi == "estimated" else None, contender.source_digest]
        return [contender.name, contender.params, self.training, *filter(None, unusual)]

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
    return make_plan(validate(source), source)


def make_plan(campaign: Campaign, source: Source) -> Plan:
    return Plan(campaign, _links(campaign, source), contenders(campaign, source))


def _links(campaign: Campaign, source: Source) -> list[Link]:
    axes = campaign.link.model_dump(exclude={"taps"})
    try:
        return list(dict.fromkeys(Link(**values, taps=campaign.link.taps) for values in combinations(axes)))
    except SettingError as error:
        raise source.error(("link", *error.name.split(".")), error.problem) from None
