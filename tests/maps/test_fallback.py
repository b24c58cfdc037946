"""When numba's private internals change, kernels are compiled in its ordinary way."""

import logging
import subprocess
import sys
import threading
import uuid
from types import ModuleType

import numba
import numpy as np
import pytest
from numba.core import codegen, compiler, dispatcher

from jitney.maps.jit import ordinary, prefetch
from jitney.sim import load_run, run
from support.records import assert_same_records
from support.towns import TOWN, write_town

CHAIN = """
from jitney.maps.jit.compiled import compiled, hot, inlined
from jitney.maps.jit.prefetch import prefetch

@inlined
def following(row: int, step: int) -> int:
    return row + step  # a float, and so no index, unless an unsigned row is made an int64

@hot
def value_after(values, row: int) -> int:
    prefetch(values, row)
    return values[following(row, -1) + 2]

@compiled
def add_up(values, rows, calls):
    calls[0] += 1
    total = 0
    for row in rows:
        if row >= len(values):
            raise IndexError("no such row")
        total += value_after(values, row)
    return total

@compiled
def double(number):
    return 2 * number

@hot
def mistyped(number: int) -> int:
    return number.no_such_field

@compiled
def calls_mistyped(number):
    return mistyped(number)
"""
VALUES = np.array([1, 20, 300, 4000])


def rows(*numbers):
    return np.array(numbers, np.uint64)


@pytest.fixture
def chain(tmp_path, monkeypatch):
    """A function that makes the kernels anew, as a new process would."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("JITNEY_COMPILE", "always")
    monkeypatch.setattr(ordinary, "_has_warned", threading.Lock())
    name = f"chain_{uuid.uuid4().hex}"

    def make():
        monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
        exec(CHAIN, vars(module))
        return module

    return make


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def missing_module(patch):
    patch.delitem(sys.modules, "jitney.maps.jit.linking", raising=False)
    patch.delattr(codegen, "JITCodeLibrary")


def missing_extension(patch):
    patch.setattr(prefetch, "teach_numba", prefetch.teach_numba.__wrapped__)
    patch.delattr(numba.extending, "type_callable")


def unknown_option(patch):
    njit = numba.njit
    renamed = {"_nrt": "_no_such_option"}
    patch.setattr(
        numba, "njit", lambda **options: njit(**{renamed.get(k, k): options[k] for k in options})
    )


def renamed_method(patch):
    patch.delattr(compiler.CompileResult, "_reduce")


def renamed_cache(patch):
    def ask(self):
        """Only numba's own code still finds it."""
        if not sys._getframe(1).f_globals["__name__"].startswith("numba."):
            raise AttributeError("_cache")
        return vars(self)["_cache"]

    moved = property(ask, lambda self, value: vars(self).update(_cache=value))
    patch.setattr(dispatcher.Dispatcher, "_cache", moved, raising=False)


NEW_CALL = """
def _compile_for_args(self, *arguments):
    return self.compile(tuple(map(self.typeof_pyval, arguments)), new_option=True)
"""


def changed_signature(patch):
    compile_signature, scope = dispatcher.Dispatcher.compile, {"__name__": dispatcher.__name__}
    exec(NEW_CALL, scope)
    patch.setattr(dispatcher.Dispatcher, "_compile_for_args", scope["_compile_for_args"])
    patch.setattr(
        dispatcher.Dispatcher,
        "compile",
        lambda self, signature, new_option=False: compile_signature(self, signature),
    )


def failure_in_mid_compile(patch):
    from jitney.maps.jit import linking

    patch.setattr(linking, "parse_assembly", lambda text: 1 / 0)


def helper_left_unlinked(patch):
    """Unnoticed, this would leave a call to nowhere in the machine code."""
    from jitney.maps.jit import linking

    patch.setattr(linking._LinkedOnly, "_get_module_for_linking", lambda self: self._final_module)


CAUSES = {
    missing_module: "ImportError",
    missing_extension: "ImportError",
    unknown_option: "_no_such_option",
    renamed_method: "_reduce",
    renamed_cache: "_cache",
    changed_signature: "new_option",
    failure_in_mid_compile: "ZeroDivisionError",
    helper_left_unlinked: "would not link",
}


@pytest.mark.parametrize("change", CAUSES)
def test_a_changed_numba_gives_the_same_results_and_one_warning(chain, change, monkeypatch, caplog):
    change(monkeypatch)
    kernels, calls = chain(), np.zeros(1, np.int64)
    assert kernels.add_up(VALUES, rows(0, 2), calls) == 4020
    assert kernels.add_up(VALUES, rows(1), calls) == 300
    assert kernels.double(21) == 42
    assert calls[0] == 2
    (said,) = warnings(caplog)
    assert "ordinary way" in said and numba.__version__ in said and CAUSES[change] in said


def test_code_on_disk_that_numba_no_longer_loads(chain, monkeypatch, caplog):
    assert chain().double(21) == 42 and not warnings(caplog)
    monkeypatch.delattr(compiler.CompileResult, "_rebuild")
    assert chain().double(21) == 42 and len(warnings(caplog)) == 1


@pytest.mark.parametrize("is_changed", [False, True])
def test_a_kernels_own_faults_surface(chain, is_changed, monkeypatch, caplog):
    if is_changed:
        renamed_method(monkeypatch)
    kernels, calls = chain(), np.zeros(1, np.int64)
    with pytest.raises(numba.TypingError, match="no_such_field"):
        kernels.calls_mistyped(1)
    assert not warnings(caplog)
    for count in (1, 2):
        with pytest.raises(IndexError, match="no such row"):
            kernels.add_up(VALUES, rows(9), calls)
        assert calls[0] == count, "a kernel that has changed its arguments is not run again"
    assert len(warnings(caplog)) == is_changed


# Only the maps' kernels and the check of a plan fall back: all of them would take a minute.
WITH_A_CHANGED_LOADER = """
from numba.core.compiler import CompileResult
from jitney.sim.cli import main

def rebuild(context, library, function, *others, rebuild=CompileResult._rebuild):
    if function.modname.startswith(("jitney.maps", "jitney.policies.interface.checking")):
        raise TypeError("_rebuild() needs one more argument")
    return rebuild(context, library, function, *others)

CompileResult._rebuild = rebuild
main()
"""


def test_a_whole_run_keeps_its_records(tmp_path, monkeypatch):
    monkeypatch.setenv("JITNEY_COMPILE", "always")
    expected = run(TOWN, policy="nearest")
    arguments = ["run", write_town(tmp_path), "--out=run", "--set=dispatch.policy=nearest"]
    done = subprocess.run(
        [sys.executable, "-c", WITH_A_CHANGED_LOADER, *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("ordinary way") == 1
    assert_same_records(load_run(tmp_path / "run"), expected)
