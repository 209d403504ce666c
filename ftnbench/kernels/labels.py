"""A label numbers a level of a rail by its bits, first bit highest.

Kernels take what belongs to each label as a tuple. Its length is then a constant of the compiled code, and
the loops over it unroll.
"""

from typing import Any

from .jit import inline
from .lanes import Lanes


@inline
def label_bits(each_label: tuple[Any, ...]) -> int:
    return 1 if len(each_label) == 2 else 2 if len(each_label) == 4 else 3


@inline
def penalty(prior: Lanes, label: int, bits: int, place: int) -> Lanes:
    """What one bit's prior LLR adds to a label's log weight. The best get 0, and keep their digits."""
    return min(prior if label >> (bits - 1 - place) & 1 else 0 - prior, 0)
