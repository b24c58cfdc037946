"""The compact integer program for pairs: x[k, i], car k picks up i first; y[i, j], j joins i.

Without time windows, everything after the first pick-up costs the same for all cars of one type.
This program then has far fewer variables than set packing has, and branches much better.
"""

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.empty_cars.tables import has_side_constraints, vehicle_types
from jitney.policies.exact.columns import Columns, Pricer
from jitney.policies.exact.packing import Selection
from jitney.policies.interface.round import Round
from jitney.policies.solvers.program import Program


def splits_into_arcs(round: Round, pricer: Pricer) -> bool:
    """Whether the compact program is exact for this round."""
    booked = round.requests.earliest_pickup_s[pricer.requests].any()
    return (
        round.requests_per_car == 2
        and not booked
        and not has_side_constraints(round, pricer.requests)
    )


def choose_by_arcs(
    round: Round, pricer: Pricer, incumbent: Columns, candidates: Columns, time_limit_s: float
) -> Selection:
    """The cheapest allocation from these columns' arcs that serves as many as `incumbent`."""
    columns = incumbent.followed_by(candidates)
    car, (first, second) = columns.car, columns.group.T
    paired = second != NOBODY
    fetch = np.where(
        paired, _fetch_costs(round, pricer.cars[car], pricer.requests[first]), columns.cost
    )
    # Flow is conserved at one junction for each vehicle type and first rider.
    junction = vehicle_types(round, pricer.cars)[car] * len(pricer.requests) + first
    junction = np.unique(junction, return_inverse=True)[1]
    x, x_of = _distinct(car, first, paired)
    y, y_of = _distinct(junction[paired], second[paired])
    y = np.flatnonzero(paired)[y]

    request_row, size_row = len(pricer.cars), len(pricer.cars) + len(pricer.requests)
    served, flows = (incumbent.group != NOBODY).sum(), np.zeros(junction.max() + 1)
    program = Program(
        np.concatenate((np.full(size_row, -np.inf), [served], flows)),
        np.concatenate((np.ones(size_row), [served], flows)),
    )
    _add(
        program,
        fetch[x],
        [1, 1, 1, paired[x]],
        car[x],
        request_row + first[x],
        size_row,
        size_row + 1 + junction[x],
    )
    _add(
        program,
        (columns.cost - fetch)[y],
        [1, 1, -1],
        request_row + second[y],
        size_row,
        size_row + 1 + junction[y],
    )
    start = np.zeros(len(x) + len(y))
    start[x_of[: len(incumbent.car)]] = start[
        len(x) + y_of[: paired[: len(incumbent.car)].sum()]
    ] = 1
    mip = program.solve_mip(start, time_limit_s)
    if mip.values is None:
        return Selection(incumbent.car, incumbent.group, mip.bound, False)
    fetched, joined = x[mip.values[: len(x)] > 0.5], y[mip.values[len(x) :] > 0.5]
    partner = np.full(len(pricer.requests), NOBODY)
    partner[first[joined]] = second[joined]
    groups = np.column_stack((first[fetched], partner[first[fetched]]))
    return Selection(car[fetched], groups, mip.bound, mip.finished)


def _fetch_costs(round: Round, cars: Ints, requests: Ints) -> Floats:
    """α·w(d_k, s_i)."""
    drive_s = round.times.between(round.cars.node[cars], round.requests.origin[requests])
    drive_s /= round.cars.speed[cars]
    return 2 * (round.cars.ready_s[cars] + drive_s) if round.objective == "latency" else drive_s


def _distinct(*keys: ArrayLike) -> tuple[Ints, Ints]:
    """The first row with each distinct key, and for every row which of those it is."""
    _, first, which = np.unique(np.column_stack(keys), True, True, axis=0)
    return first, which.ravel()


def _add(program: Program, costs: Floats, values: list[ArrayLike], *rows: ArrayLike) -> None:
    """Add a variable for each cost, with one entry in each of `rows`."""
    row, value = (
        np.column_stack(np.broadcast_arrays(costs, *parts)[1:]) for parts in (rows, values)
    )
    column, entry = np.nonzero(value)
    program.add_columns(costs, column, row[column, entry], value[column, entry])
