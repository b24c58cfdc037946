"""Caches across upgrades, and on machines that leave little room to write."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jitney.maps
from jitney.maps import installation
from jitney.maps.files.cache import cached_arrays

SCRIPT = """
from jitney.maps.loading import load_roads
from jitney.maps.backends.choice import travel_times
from jitney.maps.spec import MapSpec
roads = load_roads(MapSpec(grid={"rows": 1, "columns": 2, "block_m": 1000}))
print(travel_times(roads).between(0, 1))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package, and a function that prints a travel time with it."""
    home = tmp_path / "site/jitney/maps"
    shutil.copytree(Path(jitney.maps.__file__).parent, home, ignore=shutil.ignore_patterns("__py*"))

    def seconds(**changes):
        own = {"PYTHONPATH": tmp_path / "site", "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": 1}
        own |= {"JITNEY_CACHE": tmp_path / "cache", "JITNEY_COMPILE": "always"} | changes
        environment = os.environ | {name: str(value) for name, value in own.items()}
        return float(subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment))

    return home, seconds


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_upgrade_renews_compiled_code_and_cleaned_maps(install, tmp_path):
    home, seconds = install
    assert seconds() == 120
    (code,) = (tmp_path / "cache/jitney-code").iterdir()
    for path in code.iterdir():
        path.write_bytes(path.read_bytes()[:-100])
    assert seconds() == 120, "damaged code is compiled again"
    edit(
        home / "shortest_paths/lookup.py",
        "return float(lookup.ticks_from",
        "return 2 * float(lookup.ticks_from",
    )
    assert seconds() == 240
    edit(home / "network/speeds.py", '"residential": 30', '"residential": 15')
    assert seconds(JITNEY_COMPILE="never") == 480, "the cleaned map is made again"
    assert not list(home.rglob("__pycache__"))


@pytest.mark.skipif(sys.platform != "linux", reason="names the cache as Linux does")
def test_a_user_without_a_home(install, tmp_path):
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), tmp_path / "file/home")
    assert install[1](JITNEY_CACHE="", TMPDIR=tmp_path, **nowhere) == 120
    assert (tmp_path / f"jitney-{installation.user_tag()}/jitney-code").is_dir()


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_cache_disk_is_called_that():
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, before[1]))
    try:
        with pytest.raises(OSError, match="JITNEY_CACHE") as failure:
            cached_arrays("test", "too large", lambda: {"values": np.zeros(2**22)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert failure.value.errno == errno.EFBIG
    assert not list(installation.cache_folder().glob("test/*partial"))
