"""Kernels get named tuples by reference, and behave as they do in plain Python."""

import sys
from typing import NamedTuple

import numpy as np
import pytest

from jitney.maps.jit.compiled import compiled, hot, inlined

STOP = np.dtype([("node", np.int64), ("dwell_s", np.float64)])


class Links(NamedTuple):
    tail: np.ndarray
    head: np.ndarray


class Depot(NamedTuple):
    is_open: bool
    stops: np.ndarray
    links: Links
    seconds: np.ndarray
    speed: float


@inlined
def dwell_s(depot, stop: int):
    return depot.stops[stop]["dwell_s"] if depot.is_open else 0.0


@hot
def slow_down(depot):
    tail, head = depot.links
    for link in range(len(tail)):
        depot.seconds[tail[link], head[link]] += dwell_s(depot, link) / depot[-1]
        depot.stops[link]["dwell_s"] = depot.seconds[tail[link], head[link]]


@compiled
def heads_after_slowing(depot):
    slow_down(depot)
    return depot.links, depot.links.head[1:]


def make_depot(is_open=True):
    stops = np.array([(0, 8.0), (1, 20.0), (1, 4.0)], STOP)
    return Depot(
        is_open, stops, Links(np.array([0, 1, 0]), np.array([1, 0, 1])), np.ones((2, 2)), 2.0
    )


@pytest.fixture(autouse=True)
def always_compiled(monkeypatch):
    monkeypatch.setenv("JITNEY_COMPILE", "always")


@pytest.mark.parametrize(
    ("is_open", "seconds", "dwells_s"),
    [(True, [[1, 7], [11, 1]], [5, 11, 7]), (False, [[1, 1], [1, 1]], [1, 1, 1])],
)
def test_a_kernel_sees_its_own_writes(is_open, seconds, dwells_s):
    for kernel in (slow_down, slow_down.plain, heads_after_slowing):
        kernel(depot := make_depot(is_open))
        assert depot.seconds.tolist() == seconds and depot.stops["dwell_s"].tolist() == dwells_s


def test_what_is_returned_keeps_its_array_alive_and_nothing_leaks():
    depot = make_depot()
    heads_after_slowing(depot)
    watched = depot, depot.links, depot.links.head, depot.seconds

    def counts():
        return np.array([sys.getrefcount(each) for each in watched])

    before = counts()
    links, heads = heads_after_slowing(depot)
    assert links is depot.links and heads.tolist() == [0, 1]
    assert (counts() - before).tolist() == [0, 1, 1, 0]
    del links, heads
    assert (counts() == before).all()
