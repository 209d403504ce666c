"""Error-correcting codes, and turbo equalisation."""

from .convolutional import ConvolutionalCode
from .nr_ldpc import NRLDPC
from .turbo import turbo_equalise

__all__ = ["NRLDPC", "ConvolutionalCode", "turbo_equalise"]
