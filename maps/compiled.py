"""Array types and numba decorators shared by all compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jitney.maps.code_cache import CodeCache

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Int32s = NDArray[np.int32]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use and keep the machine code on disk."""
    return _jit(function, nogil=True)


def hot(function: _Function) -> _Function:
    """Compile an inner-loop function that creates no arrays.

    Reference counts are off: keeping them for each array passed would cost more than the work.
    """
    return _jit(function, nogil=True, _nrt=False)


def inlined(function: _Function) -> _Function:
    """Compile a few lines, creating no arrays, into the body of each caller."""
    return _jit(function, _nrt=False, forceinline=True)


def _jit(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    dispatcher._cache = CodeCache(function)
    return cast(_Function, dispatcher)


def frozen(values: ArrayLike, dtype: DTypeLike | None) -> NDArray[Any]:
    """A read-only contiguous view. One array type per argument means one compilation."""
    array = np.ascontiguousarray(values, dtype=dtype).view(np.ndarray)
    array.flags.writeable = False
    return array
