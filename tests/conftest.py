import gc
import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

gc.set_threshold(50_000)  # with so much loaded, looking for garbage takes a tenth of the time
pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of packing, and all workers must give a test the same name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def private_environment(tmp_path_factory):
    """Keep the tests out of the user's cache, and their loopback servers clear of any proxy."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        # Workers, subprocesses and later test runs share compiled code, which is slow to make.
        code = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parents[1] / ".numba_cache"
        patch.setenv("NUMBA_CACHE_DIR", str(code))
        patch.setenv("JITNEY_COMPILE", os.environ.get("JITNEY_COMPILE", "always"))
        patch.setenv("JITNEY_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def no_unnoticed_fallback(private_environment):
    """Falling back gives the right results, so it would hide a `hot` kernel that makes an array."""
    from jitney.maps.jit import ordinary

    has_warned = ordinary._has_warned
    yield
    if has_warned.locked():
        has_warned.release()
        pytest.fail("a kernel fell back on numba's ordinary pipeline; see the captured log")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("needs the real data in ../shared")
    return folder


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder; give code, stdout and stderr."""
    from jitney.sim.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("jitney"), "handlers", [])

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def ride(tmp_path):
    """Run trips on `street`, with any further `columns`, and audit the records."""
    from jitney.sim import run
    from support.replay import audit
    from support.towns import street

    def run_and_audit(trips, policy="batch", columns=None, **sections):
        scenario, table = street(trips, **sections)
        table = table.assign(**columns or {})
        result = run(scenario, trips=table, policy=policy, out=tmp_path / "run", overwrite=True)
        audit(tmp_path / "run")
        return result

    return run_and_audit
