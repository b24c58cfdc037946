"""Compiling all of Jitney in advance, for containers and clusters."""

from pathlib import Path

import numpy as np

from jitney.maps.backends.labels import build_labels
from jitney.maps.files.errors import InputError
from jitney.maps.jit.cache import can_keep_code, code_folder, receipt
from jitney.maps.jit.compiled import frozen
from jitney.maps.jit.kernel import compile_setting
from jitney.maps.shortest_paths.paths import path_edges
from jitney.policies import Cars, Insertions, Requests, Round
from jitney.policies.solvers.assignment import with_prices
from jitney.sim.compiling.ahead import EVERYTHING, compile_with_progress
from jitney.sim.compiling.rehearsal import Features, rehearse, tiny_scenario
from jitney.sim.plugins.registry import POLICIES
from jitney.sim.static.solving import solve
from jitney.sim.world.building import build_world


def compile_everything() -> Path:
    """Compile the kernels of every policy and feature, and return the folder that holds them."""
    if compile_setting() == "never":
        raise InputError("compiling is switched off. Unset JITNEY_COMPILE and NUMBA_DISABLE_JIT.")
    if not can_keep_code():
        raise InputError(
            f"cannot write to {code_folder()}. Set NUMBA_CACHE_DIR to a folder of your own."
        )
    compile_with_progress(rehearse_everything, progress=True)
    receipt(EVERYTHING).touch()
    return code_folder()


def rehearse_everything() -> None:
    """Call every kernel once, on tiny inputs."""
    for policy in POLICIES.built_in:
        rehearse(Features(policy, bookings=True))
    every = Features(
        "batch", "forecast", "slack", stops=True, bookings=True, confirm_bookings=True,
        ride_limits=True, breaks=True, cancellations=True, speed_by_hour=True,
    )  # fmt: skip
    for policy in ("batch", "ca", "anticipate", "hindsight"):
        rehearse(every._replace(policy=policy))
    for policy in ("ca", "refined"):
        rehearse(Features(policy, requests_per_car=3, certify=True, ride_limits=True))
    rehearse(Features("batch", "forecast", labels=True))
    _rehearse_outside_runs()


def _rehearse_outside_runs() -> None:
    """The kernels that only a user's own policy, a large input or another command calls."""
    from jitney.maps.transit.rehearsal import rehearse_router  # only runs with transit load it

    rehearse_router()
    scenario = tiny_scenario(Features())
    solve(scenario, policy="optimal")
    world = build_world(scenario)
    edges, nodes = world.roads.edges, frozen(np.arange(2), np.int64)
    path_edges(edges, world.times.lookup, nodes, nodes)
    build_labels(edges)  # a run finds them in the cache
    with_prices(np.eye(2))
    cars, requests = Cars.of(node=[0], seats=4), Requests.of(origin=[1], destination=[2])
    insertions = Insertions(Round(times=world.times, requests=requests, cars=cars))
    insertions.apply(insertions.best(insertions.pickup_s))
