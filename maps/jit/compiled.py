"""Array types and decorators shared by all compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jitney.maps.jit.kernel import Kernel

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Int32s = NDArray[np.int32]
UInt32s = NDArray[np.uint32]
Records = NDArray[Any]
"""An array of a structured type, whose rows have named fields."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use and keep the machine code on disk."""
    return cast(_Function, Kernel(function, False, nogil=True))


def hot(function: _Function) -> _Function:
    """Compile an inner-loop function that creates no arrays.

    Reference counts are off: keeping them for each array passed would cost more than the work.
    """
    return cast(_Function, Kernel(function, False, nogil=True, _nrt=False))


def searching(function: _Function) -> _Function:
    """Like `hot`, for a long search, which is worth compiling however small its input."""
    return cast(_Function, Kernel(function, True, nogil=True, _nrt=False))


def inlined(function: _Function) -> _Function:
    """Compile a few lines, creating no arrays, into the body of each caller.

    A longer function is copied into its callers only where the compiler expects that to pay.
    """
    return cast(_Function, Kernel(function, False, _nrt=False, forceinline=True))


def lightly_optimised(kernel: _Function) -> _Function:
    """Mark a long kernel that gains nothing from more optimising, which halves LLVM's time."""
    vars(kernel)["is_light"] = True
    return kernel


def frozen(values: ArrayLike, dtype: DTypeLike | None) -> NDArray[Any]:
    """A read-only contiguous view. Passing only such arrays means that numba compiles once."""
    array = np.ascontiguousarray(values, dtype).view(np.ndarray)
    array.setflags(write=False)
    return array


def in_python(equivalent: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Give a kernel an equivalent NumPy function, which runs when the kernel is not compiled."""

    def attach(kernel: _Function) -> _Function:
        vars(kernel)["plain"] = equivalent
        return kernel

    return attach
