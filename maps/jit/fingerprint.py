"""A hash of everything that numba reads when it compiles a function.

That is the function's bytecode and, transitively, the functions, constants and types that it names.
File names and line numbers are left out, so an edit elsewhere in a file changes nothing.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # hashed by version, not code


def hashed(*parts: object) -> str:
    """A short hash of the `repr` of the parts."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def fingerprint(function: object) -> str:
    """A hash that changes whenever the machine code of this function or kernel could."""
    reached = reached_from(function)
    described = map(_own_hash, reached)
    return hashed([(own, [*map(reached.index, callees)]) for own, callees in described])


def reached_from(function: object) -> list[Any]:
    """The function, and all the functions and kernels that it can call."""
    reached = [function]
    for member in reached:
        reached += dict.fromkeys(new for new in _own_hash(member)[1] if new not in reached)
    return reached


def bytecode_length(function: object) -> int:
    """The length of all that code, which is a guide to the time that compiling takes."""
    return sum(len(inspect.unwrap(member).__code__.co_code) for member in reached_from(function))


def describe_type(kind: Any) -> object:
    """A numba type in full. Its own `repr` leaves out the field names of a named tuple."""
    named = getattr(kind, "instance_class", None)
    members = [describe_type(member) for member in getattr(kind, "types", ())]
    return repr(kind), named and _describe_class(named), members


def integer_parameters(function: Any) -> dict[str, bool]:
    """Whether each parameter is annotated `int`, and so gets an int64 from other kernels."""
    function = inspect.unwrap(function)
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    return {name: function.__annotations__.get(name) is int for name in names}


@cache
def _own_hash(member: Any) -> tuple[str, list[object]]:
    """The hash of one function without its callees, and those callees."""
    function, callees = inspect.unwrap(member), list[object]()
    code = function.__code__
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    scope = function.__globals__ | dict(zip(code.co_freevars, cells, strict=True))
    used = (code, function.__defaults__, *_named_values(code, scope))
    widened = integer_parameters(function)
    options = getattr(member, "options", None), getattr(member, "is_light", None)
    return hashed(_name(function), options, widened, _describe(used, callees)), callees


def _named_values(code: CodeType, scope: dict[str, Any]) -> Iterator[object]:
    """The values that the code reads from outside, also as `module.name`."""
    value = None
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            yield (value := scope.get(step.argval))
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            yield (value := getattr(value, step.argval, None))
        elif step.opname != "EXTENDED_ARG":
            value = None
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _named_values(inner, scope)


def _describe(value: Any, callees: list[object]) -> object:
    """A value's description for the hash. Jitney's and users' functions are added to `callees`."""
    if isinstance(value, CodeType):
        names = value.co_names, value.co_varnames, value.co_argcount
        return value.co_code, value.co_exceptiontable, names, _describe(value.co_consts, callees)
    if isinstance(value, tuple):
        return _describe_class(type(value)), [_describe(item, callees) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.dtype), value.shape, value.tobytes()
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        return _describe_class(value)
    if not callable(value):
        return repr(value)
    function = inspect.unwrap(value)
    if isinstance(function, FunctionType) and function.__module__.split(".")[0] not in _LIBRARIES:
        callees.append(value)
    return _name(function)


def _describe_class(kind: type) -> object:
    members = repr(kind.__members__) if isinstance(kind, EnumMeta) else None
    return _name(kind), getattr(kind, "_fields", ()), getattr(kind, "_field_defaults", {}), members


def _name(value: Any) -> str:
    return f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', value)}"
