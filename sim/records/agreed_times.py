"""Negotiated pick-up times in the records."""

from typing import Any

import pandas as pd


def wanted_s(requests: pd.DataFrame) -> "pd.Series[Any]":
    """The time from which each wait counts: the agreed time, or else the requested one."""
    if "agreed_s" not in requests:
        return requests["requested_s"]
    return requests["agreed_s"].fillna(requests["requested_s"])


def negotiation_metrics(requests: pd.DataFrame) -> dict[str, float | None]:
    """How many of the served bookings were moved and how far, if the service negotiates."""
    if "agreed_s" not in requests:
        return {}
    served = requests[requests["status"] == "served"]
    offsets_s = (served["agreed_s"] - served["requested_s"]).dropna().abs()
    moved_s = offsets_s[offsets_s > 0]
    return {
        "negotiated_share": len(moved_s) / len(offsets_s) if len(offsets_s) else None,
        "negotiated_offset_mean_s": float(moved_s.mean()) if len(moved_s) else None,
    }
