"""What the richer links cost beside the plain ones."""

from collections.abc import Iterator
from functools import partial

from ftnbench import Link
from ftnbench._protocol import expecting_mismatch
from ftnbench.coding import DVBS2LDPC, NRLDPC
from ftnbench.estimators import BCJRDetector, ChannelShorteningDetector

from .suite.kernels import IMPAIRED
from .timing import Effort, Row, Work, compared, rates


def branches(effort: Effort) -> Iterator[Row]:
    """Both trellises have 64 states, and at this SNR both work in float32 probabilities."""
    works = []
    for modulation, memory in ("8psk", 2), ("bpsk", 6):
        link = Link(0.8, modulation=modulation)
        X, y = link.simulate(max(effort.frames // 4, 8), esn0_db=3, random_state=0)
        told = {"taps": link.taps, "noise_variance": link.noise_variance(esn0_db=3), "modulation": modulation}
        detector = BCJRDetector(memory=memory, **told).fit(X, y)
        works.append(Work(partial(detector.predict, X), X.size * 64 * len(link.constellation)))
    psk, binary = rates(effort, *works)
    yield compared("BCJR, 8PSK", psk, "BPSK", binary, "Mbranch/s")


def decoding(code: NRLDPC | DVBS2LDPC, frames: int, ebn0_db: float) -> tuple[partial[object], int]:
    """A call that decodes so many frames without ISI, and the edges that it updates in all its iterations."""
    link = Link(1, code=code)
    X, _ = link.simulate(frames, ebn0_db=ebn0_db, random_state=0)
    llrs = -2 * X / link.noise_variance(ebn0_db=ebn0_db)
    iterations = int(code.decode(llrs, return_iterations=True)[1].sum())
    return partial(code.decode, llrs), len(code._graph.homes) * code._graph.size * iterations


def edges(effort: Effort) -> Iterator[Row]:
    """Below the waterfall, so that every frame takes all ten iterations."""
    for algorithm, schedule in ("sum-product", "flooding"), ("min-sum", "layered"):
        decoder = algorithm, schedule, 10
        codes = DVBS2LDPC("1/2", 64800, *decoder), NRLDPC(528, 1056, *decoder)
        works = (Work(*decoding(code, max(effort.frames * 256 // code.n, 1), -3)) for code in codes)
        dvb, nr = rates(effort, *works)
        yield compared(f"DVB-S2 LDPC, {schedule} {algorithm}", dvb, "the 5G code", nr, "Medge/s")


def drawing(effort: Effort) -> Iterator[Row]:
    frames = max(effort.frames // 16, 8)
    link, long = Link(0.8, **IMPAIRED), Link(0.8, frame_symbols=1000 * frames, **IMPAIRED)
    X, y, gains = link.simulate(frames, ebn0_db=15, random_state=0, return_gains=True)
    with expecting_mismatch(True):
        detector = ChannelShorteningDetector().fit(X, y, gains)
    calls = (
        partial(link.simulate, frames, ebn0_db=15, random_state=0),
        partial(detector.predict, X, gains),
        partial(long.simulate, 1, ebn0_db=15, random_state=0),
    )
    drawn, detected, at_length = rates(effort, *(Work(call, 1000 * frames) for call in calls))
    yield compared("Drawing TDL-C with Doppler and four impairments", drawn, "CS-BCJR on it", detected)
    yield compared("The same as one long frame", at_length, "frames of 1,000", drawn)
