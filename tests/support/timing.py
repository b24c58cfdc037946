"""Whether any timing of a route is allowed, as a system of differences solved by Bellman-Ford."""

import math


def drive(round, car, route, w, choices=None):
    """The objectives of the earliest allowed timing, walks included; infinite if there is none."""
    cars, never = round.cars, {"travel_time": math.inf, "latency": math.inf}
    table = {r: (round.choices, k) for r, k in (choices or {}).items()}

    def of(request, column):
        riders, row = table.get(request, (round.requests, request))
        return getattr(riders, column)[row]

    inside = {r for r in route if of(r, "on_board")}
    # Each link says: time[b] >= time[a] + gap. Index 0 is the round's moment.
    links, nodes, pickups, drops = [], [cars.node[car]], {}, []
    group, was_leaving, driven = [(0, cars.ready_s[car])], None, 0.0
    for at, r in enumerate(route, 1):
        leaving = r in inside
        node = of(r, "destination" if leaving else "origin")
        leg = w[nodes[-1], node] / cars.speed[car]
        stand = round.boarding_s + of(r, "extra_boarding_s")
        if round.board_together and (node, leaving) == (nodes[-1], was_leaving):
            links += [(at - 1, at, 0)] + [(at, at - 1, 0)] * leaving
            group.append((at, stand))
        else:
            links += [(a, at, gap + leg) for a, gap in group]
            if inside:
                links.append((at, at - 1, -(group[-1][1] + leg + round.longest_halt_s)))
            group = [(at, stand)]
        links.append((0, at, of(r, "earliest_pickup_s")))
        links.append((at, 0, -of(r, "latest_dropoff_s" if leaving else "latest_pickup_s")))
        if leaving:
            drops.append((at, r))
            links += [(at, pickups[r], -of(r, "max_ride_s"))] if r in pickups else []
        pickups[r] = at
        inside ^= {r}
        wheelchairs = sum(of(x, "wheelchairs") for x in inside)
        seated = sum(of(x, "party_size") for x in inside) - wheelchairs
        if seated > cars.seats[car] or wheelchairs > cars.wheelchair_places[car]:
            return never
        nodes, was_leaving, driven = [*nodes, node], leaving, driven + leg
    onward = w[nodes[-1], cars.next_node[car]] / cars.speed[car] * (cars.next_node[car] >= 0)
    links += [(a, 0, gap + onward - cars.next_by_s[car]) for a, gap in group]
    if (driven + onward) * cars.speed[car] > cars.range_s[car] + 1e-7:
        return never
    time = [0.0] + [-math.inf] * len(route)
    for _ in range(len(time) + 1):
        before = list(time)
        for a, b, gap in links:
            time[b] = time[a] + gap if time[a] + gap > time[b] + 1e-9 else time[b]
        if time[0] > 1e-7:
            return never
        if time == before:
            latency = sum(time[at] - of(r, "earliest_pickup_s") for at, r in drops)
            return {"travel_time": driven, "latency": latency}
    return never
