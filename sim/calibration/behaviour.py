"""Measuring how riders decline, cancel and fail to show up, by the wait that they were offered."""

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear
from scipy.stats import chi2

from jitney.maps.jit.compiled import Floats
from jitney.sim.calibration.settings import MEASURED, Setting
from jitney.sim.scenario.keys import RidersSpec

_KNOTS = (0.1, 0.5, 0.9)  # as quantiles of the offered waits
_FEWEST = 20
_MOSTLY = 0.8
_SIGNIFICANCE = 0.01
_ACCEPTED = ("served", "cancelled", "no_show")
_SHARES = {
    "decline_share": ("declined", (*_ACCEPTED, "declined"), "offers were declined"),
    "cancel_share": ("cancelled", _ACCEPTED, "accepted rides were cancelled"),
    "no_show_share": ("no_show", _ACCEPTED, "accepted rides were no-shows"),
}


def measure_riders(requests: pd.DataFrame, spec: RidersSpec, stated: set[str]) -> list[Setting]:
    """The keys of `[riders]` that the log shows and the scenario leaves out."""
    status, offered_s = requests["observed_status"], requests["observed_offered_wait_s"]
    offers_s = offered_s[status != "rejected"].dropna()
    knots_s = spec.offered_wait_s
    if not knots_s and len(offers_s):
        knots_s = sorted({60 * round(wait_s / 60) for wait_s in offers_s.quantile(_KNOTS)})
    shares: dict[str, Setting] = {}
    for name, (outcome, among, words) in _SHARES.items():
        own = requests[status.isin(among)]
        is_modelled = outcome == "declined" and spec.choice != "none"
        happened = np.asarray(own["observed_status"] == outcome, np.float64)
        if f"riders.{name}" in stated or not happened.any() or is_modelled:
            continue
        note = f"{happened.sum():,.0f} of {len(own):,} {words}."
        curve = _curve(own["observed_offered_wait_s"].to_numpy(), happened, knots_s)
        value = (happened.mean() if curve is None else curve).round(3).tolist()
        shares[name] = Setting(f"riders.{name}", value, MEASURED, note)
    settings = _within_one(shares, spec)
    if not spec.offered_wait_s and any(isinstance(one.value, list) for one in settings):
        note = "Riders' behaviour depends on the offer. Lists below give a share for each wait."
        settings.insert(0, Setting("riders.offered_wait_s", knots_s, MEASURED, note))
    cancelled = requests[(status == "cancelled") & ~requests["is_booked"] & (offered_s > 0)]
    passed = (cancelled["observed_left_after_s"] / cancelled["observed_offered_wait_s"]).dropna()
    if len(passed) >= _FEWEST and "riders.cancel_after" not in stated:
        note = "The mean share of the offered wait that had passed when a rider cancelled."
        after = max(round(float(passed.clip(0, 1).mean()), 2), 0.01)
        settings.append(Setting("riders.cancel_after", after, MEASURED, note))
    return settings


def _curve(offered_s: Floats, happened: Floats, knots_s: list[float]) -> Floats | None:
    """The share at each knot, by least squares; None unless it clearly beats a single share."""
    known = np.isfinite(offered_s)
    # If the log omits the offers of one outcome, the remaining rows are no fair sample.
    sides = [known[happened == side] for side in (0, 1)]
    if len(knots_s) < 2 or any(x.sum() < max(_FEWEST, _MOSTLY * len(x)) for x in sides):
        return None
    offered_s, happened = offered_s[known], happened[known]
    basis = np.column_stack([np.interp(offered_s, knots_s, hat) for hat in np.eye(len(knots_s))])
    shares = lsq_linear(basis, happened, bounds=(0, 1)).x
    gain = len(happened) * (1 - np.mean((basis @ shares - happened) ** 2) / happened.var())
    return shares if chi2.sf(gain, len(knots_s) - 1) < _SIGNIFICANCE else None


def _within_one(shares: dict[str, Setting], spec: RidersSpec) -> list[Setting]:
    """Cancellations and no-shows are fitted apart, so their sum may pass 1 at a knot."""
    for name, other in (("no_show_share", "cancel_share"), ("cancel_share", "no_show_share")):
        if name in shares:
            room = 1 - np.array(shares[other].value if other in shares else getattr(spec, other))
            if (np.array(shares[name].value) > room).any():
                value = np.minimum(shares[name].value, np.floor(1000 * room) / 1000).tolist()
                shares[name] = shares[name]._replace(value=value)
    return list(shares.values())
