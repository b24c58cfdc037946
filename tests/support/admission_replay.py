"""The replay's checks of the capacity reserve and of negotiated pick-up times."""

import math

import numpy as np
import pytest

from support.service_replay import EPS, dwell_s

HOUR_S = 3600


def as_agreed(requests, scenario, summary):
    """Check the agreed times, and give the requests as if those had been asked for."""
    service = scenario["service"]
    window_s = service.get("negotiation_window_s", 0) * service["confirm_bookings"]
    assert ("agreed_s" in requests) == ("negotiated_share" in summary) == bool(window_s)
    if not window_s:
        return requests
    assert (requests.agreed_s.notna() == (requests.booked & (requests.status != "rejected"))).all()
    offset_s = (requests.agreed_s - requests.requested_s).fillna(0)
    moved, gap_s = requests[offset_s != 0], offset_s[offset_s != 0].abs()
    assert (gap_s <= window_s + EPS).all(), "a booking was moved too far"
    assert (np.isclose(gap_s, (gap_s / 300).round() * 300) | np.isclose(gap_s, window_s)).all()
    assert (moved.agreed_s >= moved.answered_s - EPS).all(), "a time in the past was agreed"
    assert (offset_s[requests.arrive_by_s.notna()] <= 0).all(), "an appointment was put off"
    assert moved.empty or not scenario["sees_future"]
    counted = requests.booked & (requests.status == "served")
    counted = offset_s[counted & (requests.requested_s >= scenario["warmup_s"])].abs()
    if counted.any():
        assert summary["negotiated_share"] == pytest.approx((counted > 0).mean())
        assert summary["negotiated_offset_mean_s"] == pytest.approx(counted[counted > 0].mean())
    return requests.assign(requested_s=requests.agreed_s.fillna(requests.requested_s))


def reserve(requests, scenario, duties):
    """No booking was accepted beyond an hour's limit, and none refused for it within the limit."""
    service = scenario["service"]
    is_refused = (requests.get("cause", requests.reason) == "reserve").fillna(False)
    share = service.get("reserve_share", 0) * service["confirm_bookings"]
    if not share or scenario["sees_future"]:
        assert not is_refused.any()
        return
    assert (requests.reason[is_refused] == "fully_booked").all()
    shifts = list(rostered(scenario, duties))
    rides = requests.assign(
        end_s=requests.requested_s + requests.direct_s + 2 * dwell_s(requests, service)
    )
    accepted = rides[rides.booked & rides.assigned_s.notna()]

    def excess_s(booking, others):
        """In the fullest of the booking's hours."""
        taken = [(ride.requested_s, ride.end_s) for ride in (booking, *others.itertuples())]
        hours = range(int(booking.requested_s // HOUR_S), math.ceil(booking.end_s / HOUR_S))
        worked = [hour for hour in hours if within_s(shifts, hour)]
        return max(
            (within_s(taken, hour) - (1 - share) * within_s(shifts, hour) for hour in worked),
            default=-np.inf,
        )

    for booking in (*accepted.itertuples(), *rides[is_refused].itertuples()):
        now_s = booking.answered_s
        others = accepted[(accepted.assigned_s <= now_s) & (accepted.id != booking.id)]
        if booking.status == "rejected":
            others = others[~(others.rejected_s < now_s - EPS)]
            assert excess_s(booking, others) > 0, "the reserve refused a booking that had room"
        else:
            others = others[~(others.rejected_s <= now_s + EPS)]
            assert excess_s(booking, others) <= EPS, "a booking took from the reserve"


def rostered(scenario, duties):
    kinds = scenario["fleet"] if isinstance(scenario["fleet"], list) else [scenario["fleet"]]
    kind_of = [kind for kind in kinds for _ in range(kind["count"])]
    for car, kind in enumerate(kind_of):
        if kind["shifts"] or "file" in kind:
            own = duties[(duties.car == car) & (duties.kind == "shift")]
            yield from zip(own.start_s, own.end_s - own.late_s, strict=True)
        else:
            yield kind["shift_start_s"], kind.get("shift_end_s", np.inf)


def within_s(periods, hour):
    return sum(
        max(0, min(end_s, (hour + 1) * HOUR_S) - max(start_s, hour * HOUR_S))
        for start_s, end_s in periods
    )
