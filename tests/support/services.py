"""Small random services that mix every feature."""

import numpy as np

NODES = 25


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
