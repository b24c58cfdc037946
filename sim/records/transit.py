"""What transit did for the travellers, and what the cars added: computed from the tables alone."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jitney.sim.records.vehicle_noun import VehicleNoun, capitalised
from jitney.sim.scenario.transit import TransitSpec

MODE_WORDS = {
    "car": "by car all the way",
    "transit": "by transit alone",
    "car+transit": "by car to transit",
    "transit+car": "by transit to a car",
    "car+transit+car": "by car at both ends of transit",
    "walk": "on foot all the way",
}
MODES = tuple(MODE_WORDS)
GAIN_COLUMNS = ["gain_mean_s", "better_off_share", "worse_off_share"]


def mode_key(mode: str) -> str:
    """The name of the metric that counts the requests served in this way."""
    return f"served_by_{mode.replace('+', '_')}"


def mode_rows(metrics: Mapping[str, Any], noun: VehicleNoun) -> Iterator[tuple[str, str, str]]:
    """Each mode in words, with its requests and their share of all."""
    for mode, words in MODE_WORDS.items():
        count, words = metrics[mode_key(mode)], noun.reword(words)
        has_taxis = mode == "car" and metrics.get("overflow_rides")
        yield (
            capitalised(words + ", or by taxi" if has_taxis else words),
            f"{count:,}",
            f"{count / max(metrics['requests'], 1):.1%}",
        )


def gain_rows(groups: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    """Each group's name, its requests, its mean gain in minutes, and the percentages who are better
    and worse off."""
    for row in groups.to_dict("records"):
        gain = "–" if pd.isna(row["gain_mean_s"]) else f"{row['gain_mean_s'] / 60:,.1f}"
        shares = ("–" if pd.isna(row[x]) else f"{100 * row[x]:.0f}" for x in GAIN_COLUMNS[1:])
        yield row["name"], f"{row['requests']:,.0f}", gain, *shares


def gains(requests: pd.DataFrame, spec: TransitSpec) -> pd.DataFrame:
    """How each traveller fares against transit alone, with all its routes.

    The gain is missing unless both journeys exist. Everything is missing for one who dropped out.
    """
    without_s = requests["transit_before_s" if spec.without_routes else "transit_alone_s"]
    has_declined = requests["status"].isin(["declined"])
    with_s = _time_lost_s(requests).mask(has_declined, requests["transit_alone_s"])
    gain_s = without_s - with_s
    table = pd.DataFrame(
        {
            "gain_mean_s": gain_s,
            "better_off_share": (gain_s > spec.tolerance_s) | (without_s.isna() & with_s.notna()),
            "worse_off_share": (gain_s < -spec.tolerance_s) | (without_s.notna() & with_s.isna()),
        }
    ).astype(np.float64)
    return table.mask(requests["status"].isin(["cancelled", "no_show"]), axis=0)


def _time_lost_s(requests: pd.DataFrame) -> "pd.Series[float]":
    """The journey's time, plus the time by which its booking was moved. For a traveller who has
    only a time to arrive by, it lasts until then."""
    requested_s, latency_s = requests["requested_s"], requests["latency_s"]
    moved_s = (requests.get("agreed_s", requested_s) - requested_s).abs().fillna(0)
    until_due_s = (requests["arrive_by_s"] - requested_s).where(requests["arrive_by_only"], 0)
    return (latency_s + moved_s.where(requests["car"].notna(), 0)).clip(lower=until_due_s)


def transit_metrics(requests: pd.DataFrame, spec: TransitSpec) -> dict[str, float | None]:
    """For the requests after the warm-up."""
    counts = {mode: int(requests["mode"].isin([mode]).sum()) for mode in MODES}
    by_car = requests[requests["mode"].isin(["car"]) & requests["car"].notna()]
    competing = int((by_car["transit_alone_s"] <= _time_lost_s(by_car) + spec.tolerance_s).sum())
    metrics: dict[str, float | None] = {mode_key(mode): count for mode, count in counts.items()}
    metrics |= {
        "feeder_rides": counts["car+transit"]
        + counts["transit+car"]
        + 2 * counts["car+transit+car"],
        "competing_rides": competing,
        "complementary_rides": len(by_car) - competing,
        "missed_connections": int(requests["missed_connections"].sum()),
    }
    means = gains(requests, spec).mean()
    return metrics | {
        name: None if pd.isna(means[name]) else float(means[name]) for name in GAIN_COLUMNS
    }
