"""The cache, downloads, unpacking and atomic writes."""

import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from jitney.maps.files.atomic import atomic
from jitney.maps.files.cache import cached_arrays, digest
from jitney.maps.files.compression import unpacked
from jitney.maps.files.limits import Limit
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import open_table
from jitney.maps.installation import cache_folder
from jitney.sim import InputError
from support.servers import serve


@pytest.mark.parametrize("damage", ["flip", "truncate", "delete", "pickle"])
def test_a_damaged_cache_is_rebuilt(damage):
    builds, key = [], digest(damage)

    def build():
        builds.append(1)
        return {"values": np.arange(1000)}

    cached_arrays("test", key, build)
    cached_arrays("test", key, build)
    assert len(builds) == 1
    path = cache_folder() / "test" / key[:32] / "values.npy"
    content = path.read_bytes()
    path.unlink()
    if damage == "pickle":
        np.save(path, np.array([{}], object))
    elif damage != "delete":
        path.write_bytes(content[:-50] + (b"\xff" * 50 if damage == "flip" else b""))
    assert (cached_arrays("test", key, build)["values"] == np.arange(1000)).all()
    assert len(builds) == 2


def test_two_processes_share_one_build():
    script = """
import time, numpy as np
from jitney.maps.files.cache import cached_arrays
def build():
    print("built")
    time.sleep(1)
    return {"values": np.arange(9)}
print(cached_arrays("test", "shared", build)["values"].sum())
"""
    processes = [
        subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)
        for _ in "ab"
    ]
    assert sorted(p.communicate()[0].split() for p in processes) == [["36"], ["built", "36"]]


def test_a_download_is_kept_only_if_whole():
    answers = [(200, b"half", 100), (404, b""), (200, b"from,to\n1,2")]
    with serve(lambda path: answers.pop(0)) as (url, asked):
        for _ in range(2):
            with pytest.raises(InputError, match=r"demand\.file: could not download"):
                local_path(f"{url}/trips.csv", "demand.file")
        for _ in range(2):
            assert local_path(f"{url}/trips.csv", "demand.file").read_bytes() == b"from,to\n1,2"
    assert len(asked) == 3


@pytest.mark.parametrize("packing", ["gzip", "zip"])
def test_unpacked_size_is_limited(tmp_path, packing):
    path = tmp_path / "bomb"
    path.write_bytes(gzip.compress(bytes(10**7)))
    if packing == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("zeros", bytes(10**7))
    with (
        pytest.raises(InputError, match="past the limit"),
        unpacked(path, Limit(10**6, "bytes", "")) as stream,
    ):
        while stream.read(2**16):
            pass


def test_a_failed_write_leaves_the_old_folder_and_nothing_else(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/old").touch()
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "run") as draft:
        draft.mkdir()
        (draft / "new").touch()
        raise KeyboardInterrupt
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == ["run", "old"]


@pytest.mark.parametrize(
    ("text", "has_header"),
    [
        ("0,1,2\n10,2,1", False),
        ("0,1,2", False),
        ("Mar 12 2024 8:00,A,B\nMar 12 2024 8:01,C,D", False),
        ("March 12 2024;A;B", False),
        ("08:00,,A,B\n08:01,2,C,D", False),
        ("T1,A,B\nT2,B,A", False),
        ("Zeit,Von,Nach\nMar 12 2024 8:00,A,B\nMar 12 2024 8:01,B,A", True),
        ("Zeit,1.Start,Ziel\n08:00,A,B", True),
        ("Zeit,Von,Nach\n0,1,2\nZeit,Von,Nach\n0,1,2", True),
    ],
)
def test_a_missing_header_is_told_from_an_unknown_one(tmp_path, text, has_header):
    (path := tmp_path / "trips.csv").write_text(text)
    if has_header:
        assert open_table(path, lambda names: False).names[0] == "Zeit"
    else:
        with pytest.raises(InputError, match="no header"):
            open_table(path, lambda names: False)
