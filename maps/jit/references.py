"""Passing named tuples of arrays by reference.

numba passes a tuple by value, with seven or more words for each array in it. A kernel that takes
the fleet's state would so have hundreds of arguments, and pass them all on to each helper. That
code takes longer to compile than the kernel itself. Here, a tuple that comes from Python is
unpacked once, and kernels pass a pointer to it and read a field only where they use it.

A kernel may read such a tuple's fields by name or by a constant index, unpack it, pass it on and
return it. Tuples that a kernel makes itself stay as they are.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import (
    NativeValue,
    box,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from jitney.maps.jit.fingerprint import describe_type, hashed


class TupleReference(types.NamedTuple):  # type: ignore[misc]
    """A pointer to the fields of a named tuple, which are followed by its Python object."""

    def __init__(self, named: Any) -> None:
        super().__init__([by_reference(member) for member in named], named.instance_class)
        # The full name lists every field of every record, and would be in each symbol.
        self.name = f"{named.instance_class.__name__}_{hashed(describe_type(named))}"

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.name, ()


def by_reference(kind: Any) -> Any:
    """The type as which a kernel gets an argument of this type from Python."""
    is_named = isinstance(kind, types.BaseNamedTuple)
    if is_named and any(isinstance(by_reference(m), types.Array | TupleReference) for m in kind):
        return TupleReference(kind)
    return kind


@register_model(TupleReference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: TupleReference) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)
        members = [manager.lookup(member).get_value_type() for member in kind]
        self.layout = ir.LiteralStructType([*members, cgutils.voidptr_t])


@lower_getattr_generic(TupleReference)  # type: ignore[untyped-decorator]
def _field_by_name(context: Any, builder: Any, kind: Any, pointer: Any, name: str) -> Any:
    return _field(context, builder, kind, pointer, kind.fields.index(name))


@lower_builtin("static_getitem", TupleReference, types.IntegerLiteral)  # type: ignore[untyped-decorator]
def _field_by_index(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (pointer, index) = signature.args[0], values
    return _field(context, builder, kind, pointer, index % len(kind))


def _field(context: Any, builder: Any, kind: Any, pointer: Any, index: int) -> Any:
    """Read a field through a function of its own, so that each use is one instruction."""
    member = context.get_value_type(kind[index])
    read = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(member, [pointer.type]), f"{kind.name}.{index}"
    )
    if read.is_declaration:
        read.linkage = "linkonce_odr"
        read.attributes.add("alwaysinline")
        body = ir.IRBuilder(read.append_basic_block())
        body.ret(_load_constant(body, _address(context, body, kind, read.args[0], index), member))
    return impl_ret_borrowed(context, builder, kind[index], builder.call(read, [pointer]))


def _address(context: Any, builder: Any, kind: Any, pointer: Any, index: int) -> Any:
    layout = context.data_model_manager[kind].layout
    return cgutils.gep_inbounds(builder, builder.bitcast(pointer, layout.as_pointer()), 0, index)


def _load_constant(builder: Any, address: Any, kind: Any) -> Any:
    """Load word by word, telling LLVM that no write to an array can change these words."""
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    whole = ir.Constant(kind, ir.Undefined)
    for index, part in enumerate(kind.elements):
        inner = cgutils.gep_inbounds(builder, address, 0, index)
        whole = builder.insert_value(whole, _load_constant(builder, inner, part), index)
    return whole


@unbox(TupleReference)  # type: ignore[untyped-decorator]
def _from_python(kind: Any, python_tuple: Any, c: Any) -> Any:
    """numba has checked the types of the fields when it chose this code."""
    context, builder = c.context, c.builder
    fields = cgutils.alloca_once(builder, context.data_model_manager[kind].layout)
    builder.store(python_tuple, cgutils.gep_inbounds(builder, fields, 0, len(kind)))
    has_failed, counted, cleanups = cgutils.false_bit, [], []
    for index, member in enumerate(kind):
        item = c.pyapi.tuple_getitem(python_tuple, index)
        address = cgutils.gep_inbounds(builder, fields, 0, index)
        if isinstance(member, types.Array):
            adapt = c.pyapi.numba_array_adaptor
            adapt = c.pyapi.nrt_adapt_ndarray_from_python if context.enable_nrt else adapt
            fault = adapt(item, builder.bitcast(address, cgutils.voidptr_t))
            has_failed = builder.or_(has_failed, cgutils.is_not_null(builder, fault))
        else:
            native = c.unbox(member, item)
            builder.store(native.value, address)
            has_failed = builder.or_(has_failed, native.is_error)
            cleanups += [native.cleanup] if native.cleanup else []
        counted += [(member, address)] if context.enable_nrt else []

    def clean_up() -> None:
        for cleanup in cleanups:
            cleanup()
        for member, address in counted:
            context.nrt.decref(builder, member, builder.load(address))

    return NativeValue(builder.bitcast(fields, cgutils.voidptr_t), has_failed, clean_up)


@box(TupleReference)  # type: ignore[untyped-decorator]
def _to_python(kind: Any, pointer: Any, c: Any) -> Any:
    python_tuple = c.builder.load(_address(c.context, c.builder, kind, pointer, len(kind)))
    c.pyapi.incref(python_tuple)
    return python_tuple
