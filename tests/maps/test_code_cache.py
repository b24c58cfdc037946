"""Machine code is renewed by the edits that could change it, and by no others."""

import importlib
import os
import subprocess
import sys
import time

import pytest

from jitney.maps.jit.fingerprint import fingerprint

SOURCES = {
    "fare_rates": """
from typing import NamedTuple
import numpy as np
from jitney.maps.jit.compiled import hot, inlined

BASE, UNUSED, SURCHARGE = 3, 1, 100
BANDS = np.arange(2000)
ROW = np.dtype([("km", "i8"), ("minutes", "i8")])

class Trip(NamedTuple):
    km: int
    minutes: int

class Rate(NamedTuple):
    fixed: int
    per_km: int = 2

@inlined
def rate() -> Rate:
    return Rate(BASE, BANDS[2])

@hot
def by_distance(km: int) -> int:
    return rate().fixed + rate().per_km * km

def receipt():
    return "Thank you"
""",
    "fare_totals": """
import numpy as np
import fare_rates
from fare_rates import ROW, by_distance, receipt
from jitney.maps.jit.compiled import compiled

@compiled
def fare(trip):
    rows = np.zeros(1, ROW)
    return by_distance(trip.km) + sum([fare_rates.SURCHARGE for receipt in rows])
""",
}
SCRIPT = """
import logging, fare_rates, fare_totals
logging.basicConfig(level="INFO")
print(fare_totals.fare(fare_rates.Trip(km=10, minutes=20)))
"""
SWAPPED_FIELDS = ("    km: int\n    minutes: int", "    minutes: int\n    km: int")
HARMLESS = [
    ("Thank you", "Thanks"),
    ("3, 1, 100", "3, 2, 100"),
    ("@hot\n", "# A comment moves every later line.\n\n@hot\n"),
]


def write(folder, *edits):
    for old, _ in edits:
        assert old in "".join(SOURCES.values())
    for name, text in SOURCES.items():
        for old, new in edits:
            text = text.replace(old, new)
        (folder / f"{name}.py").write_text(text)


@pytest.fixture
def key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def after(*edits):
        write(tmp_path, *edits)
        importlib.invalidate_caches()
        try:
            return fingerprint(importlib.import_module("fare_totals").fare)
        finally:
            for name in SOURCES:
                del sys.modules[name]

    return after


@pytest.mark.parametrize(
    "edit",
    [
        ("trip.km", "trip.minutes"),
        ("fixed + rate", "fixed - rate"),
        ("BANDS[2]", "BANDS[3]"),
        ("3, 1, 100", "4, 1, 100"),
        ("3, 1, 100", "3.0, 1, 100"),
        ("3, 1, 100", "3, 1, 200"),
        ("np.arange(2000)", "np.where(np.arange(2000) == 1000, 0, np.arange(2000))"),
        ('("km", "i8")', '("km", "i4")'),
        ("fixed: int\n    per_km: int = 2", "per_km: int\n    fixed: int = 2"),
        ("per_km: int = 2", "per_km: int = 3"),
        ("@hot", "@inlined"),
        ("(km: int)", "(km: float)"),
    ],
)
def test_the_key_follows_all_that_a_kernel_reaches(key, edit):
    assert key(edit) != key()


def test_the_key_ignores_the_rest(key):
    assert key(*HARMLESS) == key()


def test_code_on_disk_is_reused_renewed_and_cleared_away(tmp_path):
    def fare(*edits):
        write(tmp_path, *edits)
        own = {"NUMBA_CACHE_DIR": str(tmp_path / "code"), "JITNEY_COMPILE": "always"}
        done = subprocess.run(
            [sys.executable, "-B", "-c", SCRIPT],
            cwd=tmp_path,
            env=os.environ | own,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return int(done.stdout), "Compiling" in done.stderr

    assert fare() == (123, True)
    (folder,) = (tmp_path / "code/jitney-code").iterdir()
    unused = [folder / "renamed-kernel", folder.with_name(f"{folder.name}-older-numba")]
    unused[0].touch()
    unused[1].mkdir()
    for path in [*folder.iterdir(), *unused]:
        os.utime(path, (0, time.time() - 40 * 86_400))
    assert fare(*HARMLESS) == (123, False)
    (in_use,) = folder.glob("fare_totals.fare.*-*")
    assert fare(SWAPPED_FIELDS) == (123, True), "stale code would charge for the minutes"
    assert in_use.exists() and not any(path.exists() for path in unused)
    assert fare(("3, 1, 100", "4, 1, 100")) == (124, True)
