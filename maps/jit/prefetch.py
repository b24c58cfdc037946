"""A hint to the processor, for compiled loops that would otherwise wait on memory."""

from functools import cache
from typing import Any

from numpy.typing import NDArray

CELLS_PER_LINE = 16
"""Memory is fetched 64 bytes at a time."""


def prefetch(table: NDArray[Any], cell: int) -> None:
    """Start fetching the cell at this flat index, which may be past the end. No result changes."""


@cache
def teach_numba() -> None:
    """Register the machine code of `prefetch` with numba."""
    from llvmlite import ir
    from numba import types
    from numba.core.cgutils import get_or_insert_function
    from numba.extending import lower_builtin, type_callable

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cells = context.make_array(signature.args[0])(context, builder, values[0]).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        address = builder.bitcast(builder.gep(cells, [values[1]]), pointer)
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(2), number(1)])  # read, level 2, data
        return context.get_dummy_value()

    type_callable(prefetch)(lambda _: lambda table, cell: types.none)
    lower_builtin(prefetch, types.Array, types.Integer)(emit)
