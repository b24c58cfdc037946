"""Measuring the limits that a service keeps, and how soon it answers."""

import math
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.sim.calibration.service_log import ServiceLog
from jitney.sim.calibration.settings import FITTED, MEASURED, Setting

RIDE_LIMITS = {
    "service.max_ride_s", "service.max_ride_factor", "service.ride_allowance_s",
    "service.max_delay_s", "service.max_delay_factor",
}  # fmt: skip
_WITHIN = 0.99  # the others are taken for mishaps
_PROMPT_S = 60
_RIDE_FACTORS = np.linspace(0, 2, 21)


def measure_waiting(log: ServiceLog, stated: set[str]) -> list[Setting]:
    """The longest wait, and how long a rider without a vehicle stays."""
    settings, requests = [], log.fitted
    refused = requests[requests["observed_status"] == "rejected"]
    offers_s = requests["observed_offered_wait_s"].drop(refused.index).dropna()
    if "service.max_wait_s" not in stated:
        # Where nobody is refused, a limit must not make refusals that never happened.
        within = _WITHIN if len(refused) else 0.999
        waits_s = log.rides["observed_wait_s"]
        longest_s = np.fmax(offers_s.quantile(within), waits_s.quantile(within))
        limit_s = 60 * max(math.ceil(longest_s / 60), 1)
        note = f"{100 * within:g}% of the waits, and of any offers, were within this."
        settings.append(Setting("service.max_wait_s", limit_s, MEASURED, note))
    if len(refused) and stated.isdisjoint(("service.patience_s", "service.answer_at_once")):
        stayed_s = refused["observed_left_after_s"][~refused["is_booked"]].dropna()
        if len(stayed_s) and stayed_s.median() > _PROMPT_S:
            note = "The median time until a rider was refused."
            patience_s = 10 * round(stayed_s.median() / 10)
            settings.append(Setting("service.patience_s", patience_s, MEASURED, note))
        else:
            note = "The log shows no refused rider who was first kept waiting."
            settings.append(Setting("service.answer_at_once", True, MEASURED, note))
    return settings


class RideLimit(NamedTuple):
    """A detour of `factor` times the direct drive, plus `allowance_s`."""

    factor: float
    allowance_s: float

    def settings(self, share: float, boarding_s: float) -> list[Setting]:
        """The keys that allow this share of the detour, and the time for boarding."""
        note = (
            f"With the allowance, this permits {share:.0%} of the detour that the log's longest "
            "rides had."
        )
        allowance_s = 10 * math.ceil((boarding_s + max(share * self.allowance_s, 60)) / 10)
        return [
            Setting("service.max_ride_factor", round(share * self.factor, 2), FITTED, note),
            Setting("service.ride_allowance_s", allowance_s, FITTED, "This includes boarding."),
        ]


def measure_ride_limit(direct_s: Floats, driven_s: Floats) -> RideLimit:
    """The line that nearly all rides stay below, by quantile regression on the direct drive."""
    beyond_s = driven_s - np.outer(1 + _RIDE_FACTORS, direct_s)
    allowances_s = np.quantile(beyond_s, _WITHIN, axis=1).clip(0)
    errors_s = beyond_s - allowances_s[:, None]
    best = np.maximum(_WITHIN * errors_s, (_WITHIN - 1) * errors_s).sum(1).argmin()
    return RideLimit(float(_RIDE_FACTORS[best]), float(allowances_s[best]))
