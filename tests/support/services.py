"""Small random services that mix every feature."""

import numpy as np

from support.feeds import feed_tables, trip, write_feed

NODES = 25
BLOCK = 400 / 111_195  # in degrees
WEST, EAST = ([x * BLOCK, -1, (x + 2) * BLOCK, 1] for x in (-0.5, 2.5))


def random_service(seed):
    """A scenario without random delays."""
    rng = np.random.default_rng(seed)

    def chance(share):
        return rng.random() < share

    def one_of(*values):
        return values[rng.integers(len(values))]

    grid = {"rows": 5, "columns": 5, "block_m": 400, "one_way": chance(0.5), "arterial_every": 2}
    demand = {"start": 1800, "duration_s": 3600, "rate_per_h": one_of(15, 40)}
    demand |= {"party_size_weights": [6, 2, 1], "booked_ahead_s": one_of(600, 2400)}
    demand |= {"booked_share": one_of(0, 0.4, 0.8), "arrive_by_share": one_of(0, 0, 0.3)}
    demand |= {"wheelchair_share": one_of(0, 0, 0, 0.2)}
    service = {"boarding_s": one_of(0, 20), "confirm_bookings": chance(0.4)}
    service |= {"max_wait_s": one_of(None, 120, 600, 1800), "max_delay_s": one_of(None, None, 500)}
    if chance(0.3):
        service |= {"max_ride_factor": one_of(0.1, 0.6), "ride_allowance_s": one_of(25, 120)}
    if demand["wheelchair_share"]:
        service["wheelchair_boarding_s"] = 60
    scenario = {"seed": seed, "map": {"grid": grid}, "demand": demand, "service": service}
    scenario["fleet"] = [_vehicles(chance, one_of) for _ in range(one_of(1, 2))]
    if any("battery_kwh" in kind for kind in scenario["fleet"]):
        scenario["charger"] = [{"at": 12, "plugs": 1, "kw": one_of(10, 50)}]
    if chance(0.3):
        scenario["stops"] = {"spacing_m": 700, "walk_kph": 10, "board_together": chance(0.7)}
    if chance(0.35):
        scenario["traffic"] = {"speed_by_hour": [one_of(0.6, 1, 1.4) for _ in range(24)]}
    if chance(0.4):
        scenario["prices"] = {"fare_per_ride": 3}
        scenario["riders"] = {"choice": one_of("none", "logit")}
        scenario["riders"] |= {"cancel_share": one_of(0, 0.25), "no_show_share": one_of(0, 0.15)}
    scenario["dispatch"] = {
        "objective": one_of("travel_time", "latency"),
        "rebalancing": one_of("none", "reactive", "forecast"),
        "round_s": one_of(30, 60),
    }
    return scenario


def _vehicles(chance, one_of):
    kind = {"count": one_of(1, 2), "seats": one_of(3, 6), "wheelchair_places": one_of(0, 1)}
    kind["speed_factor"] = one_of(1, 1, 1.25)
    if chance(0.3):
        shifts = [
            {"start": 1800, "end": 4200, "break_s": one_of(0, 300)},
            {"start": 4500, "end": 6600},
        ]
        kind |= {"depot": one_of(0, 12), "shifts": shifts}
    elif chance(0.2):
        kind |= {"shift_start_s": one_of(0, 900), "shift_end_s": 2700}
    if chance(0.25):
        kind |= {"battery_kwh": one_of(2, 4), "kwh_per_km": 0.25}
    return kind


def random_city(seed, feed):
    """A random service with transit, several operators or both, and perhaps random delays.

    `feed` is that of `town_feed`.
    """
    rng, scenario = np.random.default_rng([seed, 1]), random_service(seed)

    def chance(share):
        return rng.random() < share

    def one_of(*values):
        return values[rng.integers(len(values))]

    scenario["map"]["speed_kph"] = 12
    has_transit = chance(0.7)
    if has_transit:
        scenario["transit"] = {
            "feeds": [feed],
            "date": "2024-03-05",
            "max_walk_m": one_of(100, 450),
        }
        scenario["transit"] |= {"change_s": one_of(0, 60), "hubs": one_of([], ["W", "E"])}
        scenario["transit"] |= {"prefer_factor": one_of(None, 1.5), "hubs_tried": one_of(1, 3)}
        scenario["service"]["area"] = one_of(None, WEST, [WEST, EAST])
    if not has_transit or chance(0.6):
        scenario["operator"] = [
            {"name": name, "fleet": [_vehicles(chance, one_of)], "service": {}, "dispatch": {}}
            for name in "abc"[: one_of(1, 2, 2, 3)]
        ]
        del scenario["fleet"]
        scenario["charger"] = [{"at": 12, "plugs": 1, "kw": 50}]
        for operator in scenario["operator"]:
            operator["service"] |= {"area": one_of(WEST, EAST)} if chance(0.5) else {}
            operator["service"] |= {"max_wait_s": 400} if chance(0.3) else {}
            operator["service"] |= {"confirm_bookings": chance(0.5)} if chance(0.2) else {}
            operator["service"] |= {"hours": [{"start": 2400, "end": 4000}]} if chance(0.2) else {}
            operator |= {"stops": one_of("none", {"spacing_m": 500})} if chance(0.2) else {}
        scenario["broker"] = {"rule": one_of("order", "best", "choice", "own")}
    if chance(0.2):
        scenario["service"]["group"] = [{"where": {"party_size": [2, 3]}, "max_wait_s": 900}]
    if chance(0.25):
        scenario["overflow"] = {"cost_per_ride": 9, "eligible_only": chance(0.5)}
    if chance(0.35):
        scenario["traffic"] = scenario.get("traffic", {}) | {"noise": 0.6}
    return scenario


def town_feed(path):
    """A quick railway across the middle of `random_service`'s grid, and a bus up its east side."""
    places = {"W": (0, 2), "M": (2, 2), "E": (4, 2), "S": (4, 0), "N": (4, 4)}
    stops = {name: (x * BLOCK + 1e-4, y * BLOCK + 1e-4) for name, (x, y) in places.items()}
    trips = [
        trip(f"{way}-{start_s}", route, [(x, start_s + k * step_s) for k, x in enumerate(way)])
        for route, ways, every_s, step_s in (
            ("rail", "WME EMW", 300, 20),
            ("bus", "SEN NES", 900, 90),
        )
        for way in ways.split()
        for start_s in range(1500, 6600, every_s)
    ]
    return write_feed(path, feed_tables(stops, trips))
