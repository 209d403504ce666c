"""Error-correcting codes."""

from .nr_ldpc import NRLDPC

__all__ = ["NRLDPC"]
