"""Loads and stores at a different row in each lane, of arrays of shape (rows, lanes).

They go number by number. A CPU's own gather is several times slower where it is patched against Downfall.
"""

from typing import Any

from llvmlite import ir
from numba.core import types

from .lanes import WIDTH, _lanes_of, _primitive, _Typed

_WORD = ir.IntType(64)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[tuple[Any, Any]]:
    """Each lane's number, and the address of ``array[rows[lane], lane]``."""
    start, found = context.make_array(signature.args[0])(context, builder, values[0]).data, []
    for lane in map(_WORD, range(WIDTH)):
        row = builder.zext(builder.extract_element(values[1], lane), _WORD)
        found.append((lane, builder.gep(start, [builder.add(builder.mul(row, _WORD(WIDTH)), lane)])))
    return found


@_primitive
def gather(_: Any, array: Any, rows: Any) -> _Typed:
    """``array[rows[lane], lane]`` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane, address in _addresses(context, builder, signature, values):
            lanes = builder.insert_element(lanes, builder.load(address), lane)
        return lanes

    return _lanes_of(array)(array, rows), emit


@_primitive
def scatter(_: Any, array: Any, rows: Any, lanes: Any) -> _Typed:
    """The reverse of `gather`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for lane, address in _addresses(context, builder, signature, values):
            builder.store(builder.extract_element(values[2], lane), address)

    return types.void(array, rows, _lanes_of(array)), emit
