"""A hint to the processor, for compiled loops that would otherwise wait on memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, overload

from jitney.maps.compiled import Int32s

CELLS_PER_LINE = 16
"""Memory is fetched 64 bytes at a time."""


def prefetch(table: Int32s, cell: int) -> None:
    """Start fetching the cell at this flat index, which may be past the end. No result changes."""


def _hint(_: Any, table: Any, cell: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cells = context.make_array(table)(context, builder, values[0]).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        address = builder.bitcast(builder.gep(cells, [values[1]]), pointer)
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(2), number(1)])  # read, level 2, data
        return context.get_dummy_value()

    return types.none(table, cell), emit


_compiled_hint = intrinsic(_hint)
overload(prefetch, jit_options={"_nrt": False, "forceinline": True})(
    lambda table, cell: lambda table, cell: _compiled_hint(table, cell)
)
