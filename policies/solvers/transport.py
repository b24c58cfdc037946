"""The transportation problem on a full table of costs, by shortest augmenting paths."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, compiled


def transport(cost: Floats, supply: Ints, demand: Ints) -> Ints:
    """Move as much from rows to columns as the smaller total allows, at the least cost."""
    if supply.sum() > demand.sum():
        return transport(cost.T, demand, supply).T
    return _ship_all(np.array(cost, order="C"), np.array(supply), np.array(demand))


@compiled
def _ship_all(cost: Floats, supply: Ints, room: Ints) -> Ints:
    rows, columns = cost.shape
    flow, price = np.zeros((columns, rows), np.int64), np.zeros(columns)
    distance, settled = np.empty(columns), np.empty(columns, np.bool_)
    via_row, via_column = np.empty(columns, np.int64), np.empty(rows, np.int64)
    for start in range(rows):
        while supply[start]:
            for row in range(rows):
                via_column[row] = -1
            for column in range(columns):
                distance[column], via_row[column] = cost[start, column] + price[column], start
                settled[column] = False
            while True:
                end, best = 0, np.inf
                for column in range(columns):
                    if distance[column] < best and not settled[column]:
                        end, best = column, distance[column]
                if room[end]:
                    break
                settled[end] = True
                for row in range(rows):  # whoever ships there could ship elsewhere
                    if flow[end, row] and via_column[row] < 0 and row != start:
                        via_column[row], reached = end, best - cost[row, end] - price[end]
                        for column in range(columns):
                            further = reached + cost[row, column] + price[column]
                            if further < distance[column] and not settled[column]:
                                distance[column], via_row[column] = further, row
            for column in range(columns):
                price[column] += best - distance[column] if settled[column] else 0.0
            amount, row = min(supply[start], room[end]), via_row[end]
            while row != start:
                amount, row = min(amount, flow[via_column[row], row]), via_row[via_column[row]]
            supply[start], room[end] = supply[start] - amount, room[end] - amount
            while end >= 0:
                row = via_row[end]
                flow[end, row], end = flow[end, row] + amount, via_column[row]
                if end >= 0:
                    flow[end, row] -= amount
    return flow.T
