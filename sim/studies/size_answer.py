"""The answer of `size`, in sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from jitney.sim.records.wording import wording
from jitney.sim.studies.answer import listed
from jitney.sim.studies.targets import WAITS, WORST

KIND = "cars_of_"
"""Leads the columns of `sizes` that count one kind of vehicle."""


def size_answer(row: Mapping[Any, Any], currency: str | None) -> str:
    """For one row of `sizes`."""
    row = {name: value for name, value in row.items() if not pd.isna(value)}
    share = wording("served_share")._replace(digits=2)
    below = f"{row['cars_below']:,} serve {share.text(row['served_share_below'])}"
    if (missed := row.get("missed_below", "served")) != "served" and row[
        "served_share_below"
    ] >= row["target"]:
        below += (
            f" but fall short on {'the wait' if missed in WAITS else f'the worst {WORST[missed]}'}"
        )
    if "cars" not in row:
        return f"{row['label']} did not reach {_targets(row)} with the most cars tried: {below}."
    kinds = [f"{n:,} {name.removeprefix(KIND)}" for name, n in row.items() if name.startswith(KIND)]
    fleet = f"{row['cars']:,} cars" + f" ({listed(kinds)})" * (len(kinds) > 1)
    said = (
        f"{row['label']} needs {fleet} to serve {_targets(row)}: they serve "
        f"{share.text(row['served_share'])}, and {below}"
    )
    return said + _evidence(row) + _cost(row, currency)


def _targets(row: Mapping[Any, Any]) -> str:
    shares = [f"{row['target'] * 100:g}%"] + [
        f"{row[f'target_{name}'] * 100:g}% in every {by}"
        for name, by in WORST.items()
        if f"target_{name}" in row
    ]
    waits = [
        f"{words} of at most {row[f'target_{name}'] / 60:.3g} min"
        for name, words in WAITS.items()
        if f"target_{name}" in row
    ]
    return listed(shares) + f", with {listed(waits)}" * bool(waits)


def _evidence(row: Mapping[Any, Any]) -> str:
    if "low" not in row:
        return " (one seed, so no interval)."
    sides = {"too few": row.get("surely_too_few"), "enough": row.get("surely_enough")}
    if not row["cars_below"]:  # one car is the least there can be
        del sides["too few"]
    sure = [f"{cars:,} are {side}" for side, cars in sides.items() if cars is not None]
    unsure = [side for side, cars in sides.items() if cars is None]
    return (
        f". Beyond noise, {listed(sure)}" * bool(sure)
        + f". It takes more seeds to say what is surely {listed(unsure)}" * bool(unsure)
        + "."
    )


def _cost(row: Mapping[Any, Any], currency: str | None) -> str:
    if "cost_per_ride" not in row:
        return ""
    cost, each, subsidy = (
        wording(name, currency).text(row.get(name))
        for name in ("cost", "cost_per_ride", "subsidy_per_ride")
    )
    subsidy = f", of which {subsidy} is subsidy" * int(row.get("subsidy_per_ride", 0) > 0)
    return f" That fleet costs {cost}, or {each} a ride{subsidy}."
