"""Array types and numba decorators shared by all compiled code.

numba notices edits only in a cached function's own file. After changing a function that other
files call, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Int32s = NDArray[np.int32]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use and keep the machine code on disk."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def hot(function: _Function) -> _Function:
    """Compile an inner-loop function that creates no arrays.

    Reference counts are off: keeping them for each array passed would cost more than the work.
    """
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
    return cast(_Function, jit(function))


def inlined(function: _Function) -> _Function:
    """Compile a few lines, creating no arrays, into the body of each caller."""
    jit = numba.njit(cache=True, error_model="numpy", _nrt=False, forceinline=True)
    return cast(_Function, jit(function))


def frozen(values: ArrayLike, dtype: DTypeLike | None) -> NDArray[Any]:
    """A read-only contiguous view. One array type per argument means one compilation."""
    array = np.ascontiguousarray(values, dtype=dtype).view(np.ndarray)
    array.flags.writeable = False
    return array
