"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


@cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


class _PackageCache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, keyed on every kernel file: its own key misses an edit to a callee."""

    def _index_key(self, sig: object, codegen: object) -> tuple[object, ...]:
        return (*super()._index_key(sig, codegen), _sources_digest())

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: _Function) -> _Function:
    """Compile an entry point that Python calls. It is cached on disk if there is anywhere to write."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # Numba's way of saying that no cache folder is writable
        dispatcher._cache = _PackageCache(function)
    return cast(_Function, dispatcher)


def inline(function: _Function) -> _Function:
    """Compile a step of a kernel, to be merged into its callers. Python cannot call it.

    It borrows its arrays and can neither make nor return one. Counting references to them would cost an
    atomic instruction for each array at each call, and would keep the loops around it from being optimised.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", _nrt=False, **options)(function))
