"""Remembering the types that Python's operators give, while numba compiles a kernel.

numba tries every known form of an operator each time it meets one, and meets each many times.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba import types

_NAMES = (
    "getitem setitem add sub mul truediv floordiv mod neg iadd isub imul and_ or_ iand ior "
    "not_ lt le gt ge eq ne"
)
_OPERATORS = (
    min,
    max,
    len,
    bool,
    int,
    float,
    *(getattr(operator, name) for name in _NAMES.split()),
)
_known: dict[tuple[Any, ...], Any] = {}


@contextmanager
def remembered_operators(typing: Any) -> Iterator[None]:
    """The caller holds numba's compiler lock, so no other code is compiled meanwhile."""
    kinds = [typing.resolve_value_type(function) for function in _OPERATORS]
    for kind in kinds:
        kind.get_call_type = _remembering(kind, kind.get_call_type)
    try:
        yield
    finally:
        for kind in kinds:
            del kind.get_call_type


def _remembering(kind: Any, resolve: Callable[..., Any]) -> Callable[..., Any]:
    def get_call_type(typing: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or (found := _known.get(key := (kind, *arguments))) is None:
            found = resolve(typing, arguments, keywords)
            # Whether an array may be made depends on the kernel.
            if found and not keywords and not isinstance(found.return_type, types.Array):
                _known[key] = found
        return found

    return get_call_type
