"""The LDPC code of 5G NR."""

import bisect
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import as_bits, as_llrs, as_numbers
from .._checks import SettingError, check_choice, check_integer
from .._types import BitArray, FloatArray, IndexArray
from ..kernels.check_nodes import MIN_SUM, SUM_PRODUCT
from ..kernels.lanes import WIDTH, round_up
from ..kernels.ldpc_decode import Graph, ldpc_decode
from ..kernels.ldpc_encode import ldpc_encode
from . import nr_graph

ALGORITHMS = {"sum-product": SUM_PRODUCT, "min-sum": MIN_SUM}
SCHEDULES = ("flooding", "layered")

_LONGEST_CODEWORD = 10**6
_MOST_ITERATIONS = 10_000


@dataclass(frozen=True)
class NRLDPC:
    """One code block of 3GPP TS 38.212, without a CRC, rate-matched with redundancy version 0.

    The base graph and the lifting size follow from ``k`` and ``n``. Below the base graph's own rate, bits are
    sent again. A code is immutable, and can work in several threads at once.

    Parameters
    ----------
    k : int
        Message bits: at most 8,448, or 3,840 at a rate of 1/4 or less.
    n : int
        Bits that are sent.
    algorithm : {"sum-product", "min-sum"}, default="sum-product"
        Min-sum is normalised.
    schedule : {"flooding", "layered"}, default="flooding"
    max_iterations : int, default=50
        A frame stops earlier as soon as its parity checks hold.
    bits_per_symbol : int, default=1
        The order of the standard's bit interleaver. With 1 it changes nothing.

    Examples
    --------
    >>> code = NRLDPC(528, 1056)
    >>> code.base_graph, code.lifting_size, code.fillers
    (2, 72, 192)
    >>> messages = np.random.default_rng(0).integers(2, size=(3, 528))
    >>> llr = 4.0 * (2 * code.encode(messages) - 1)  # log P(1) / P(0)
    >>> llr[:, ::20] *= -1
    >>> np.array_equal(code.decode(llr), messages)
    True
    """

    k: int
    n: int
    algorithm: str = "sum-product"
    schedule: str = "flooding"
    max_iterations: int = 50
    _: KW_ONLY
    bits_per_symbol: int = 1

    def __post_init__(self) -> None:
        limits = {
            "k": nr_graph.MOST_BITS[1],
            "n": _LONGEST_CODEWORD,
            "max_iterations": _MOST_ITERATIONS,
            "bits_per_symbol": 10,
        }
        for name, most in limits.items():
            object.__setattr__(self, name, check_integer(name, getattr(self, name), 1, most))
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        check_choice("schedule", self.schedule, SCHEDULES)
        _check_length(self.k, self.n)
        if self.n % self.bits_per_symbol:
            raise SettingError("n", f"{self.n} bits do not fill symbols of {self.bits_per_symbol} bits.")

    @property
    def rate(self) -> float:
        return self.k / self.n

    @property
    def base_graph(self) -> int:
        return nr_graph.base_graph(self.k, self.n)

    @property
    def lifting_size(self) -> int:
        return nr_graph.lifting_size(self.k, self.n)

    @property
    def fillers(self) -> int:
        """The zeros that complete the message, and are not sent."""
        graph, _, _ = _layout(self.k, self.n, self.bits_per_symbol)
        return graph.first_parity * graph.size - self.k

    def encode(self, bits: ArrayLike) -> BitArray:
        """From messages of shape (frames, k) to the bits to send, of shape (frames, n)."""
        messages = as_bits("bits", _frames("bits", bits, self.k))
        graph, sent, _ = _layout(self.k, self.n, self.bits_per_symbol)
        return ldpc_encode(
            messages, graph.starts, graph.columns, graph.shifts, graph.core_shift, graph.size, sent
        )

    @overload
    def decode(
        self, llr: ArrayLike, *, return_soft: Literal[False] = ..., return_iterations: Literal[False] = ...
    ) -> BitArray: ...

    @overload
    def decode(
        self, llr: ArrayLike, *, return_soft: bool = ..., return_iterations: bool = ...
    ) -> tuple[NDArray[Any], ...]: ...

    def decode(
        self, llr: ArrayLike, *, return_soft: bool = False, return_iterations: bool = False
    ) -> BitArray | tuple[NDArray[Any], ...]:
        """The message bits, from the LLRs of the bits that were sent.

        Parameters
        ----------
        llr : (frames, n)
            log P(1) / P(0). Values beyond 10,000 count as that.
        return_soft, return_iterations : bool, default=False

        Returns
        -------
        bits : (frames, k) int8
        soft : (frames, k) float32
            Only with ``return_soft``: the posterior LLRs of the message bits.
        iterations : (frames,) int32
            Only with ``return_iterations``. Each frame takes at least one.
        """
        llrs: FloatArray = as_llrs("llr", _frames("llr", llr, self.n))
        _, _, graph = _layout(self.k, self.n, self.bits_per_symbol)
        soft, iterations = ldpc_decode(
            llrs, graph, ALGORITHMS[self.algorithm], self.schedule == "flooding", self.max_iterations
        )
        bits = (soft > 0).view(np.int8)
        extras = [soft] * bool(return_soft) + [iterations] * bool(return_iterations)
        return (bits, *extras) if extras else bits


def _frames(name: str, values: ArrayLike, width: int) -> NDArray[Any]:
    given = as_numbers(name, values)
    if given.ndim != 2 or given.shape[1] != width:
        hint = f" For one frame, pass {name}.reshape(1, -1)." if given.shape == (width,) else ""
        raise ValueError(f"{name} must have shape (frames, {width}), but has shape {given.shape}.{hint}")
    return given


@lru_cache(maxsize=256)
def _check_length(k: int, n: int) -> None:
    def is_enough(length: int) -> bool:
        return length > k and nr_graph.is_decodable(k, length)

    longest = _LONGEST_CODEWORD if k <= nr_graph.MOST_BITS[2] else 4 * k - 1
    if n <= longest and is_enough(n):
        return
    shortest = bisect.bisect_left(range(3 * k + 2), True, key=is_enough)
    cause = "too few to recover the message" if n <= longest else "a rate that needs several code blocks"
    raise SettingError("n", f"{n} bits are {cause}. With k = {k}, n must be from {shortest} to {longest}.")


@lru_cache(maxsize=64)
def _layout(k: int, n: int, bits_per_symbol: int) -> tuple[nr_graph.LiftedGraph, IndexArray, Graph]:
    """The checks, the place of each bit that is sent, and both as the decoder takes them."""
    graph = nr_graph.lifted_graph(k, n)
    sent = graph.sent.reshape(bits_per_symbol, -1).T.ravel()  # section 5.4.2.2
    size, room = graph.size, graph.size + round_up(graph.size, WIDTH)

    # A column rests in the rotation of its last block, and each block hands it on in its own.
    rotations = np.zeros(graph.columns.max() + 1, np.intp)
    for column, shift in zip(graph.columns, graph.shifts, strict=True):
        rotations[column] = shift
    handed = np.empty_like(graph.shifts)
    for block, (column, shift) in enumerate(zip(graph.columns, graph.shifts, strict=True)):
        handed[block], rotations[column] = (shift - rotations[column]) % size, shift

    def at_rest(places: IndexArray) -> IndexArray:
        return np.asarray(places // size * room + (places - rotations[places // size]) % size)

    homes, resting = graph.columns * room, at_rest(graph.columns * size + graph.shifts)
    fillers, message = at_rest(np.arange(k, round_up(k, size))), at_rest(np.arange(k))
    return (
        graph,
        sent,
        Graph(size, room, graph.starts, homes, homes + handed, resting, at_rest(sent), fillers, message),
    )
