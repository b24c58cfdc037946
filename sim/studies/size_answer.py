"""The answer of `size`, in sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from jitney.sim.records.vehicle_noun import CAR, VehicleNoun, count_of_type
from jitney.sim.records.wording import wording
from jitney.sim.studies.answer import listed
from jitney.sim.studies.targets import WAITS, WORST

KIND = "cars_of_"
"""The prefix of the columns of `sizes` that count the vehicles of one type."""
_MISSED = dict.fromkeys(WAITS, "the wait") | {"worse_off": "the share who are worse off"}


def size_answer(row: Mapping[Any, Any], currency: str | None, noun: VehicleNoun = CAR) -> str:
    """The sentences for one row of `sizes`: the fleet needed, the evidence, and its cost."""
    row = {name: value for name, value in row.items() if not pd.isna(value)}
    share, targets = wording("served_share")._replace(digits=2), _targets(row)
    if "operator" in row:
        row["label"] = f"With {row['label']}, operator {row['operator']}"
    if "target_least_cost" in row and "cars" in row:
        return _cheapest(row, currency, noun)
    smaller = noun.counted(row["cars_below"]) + (" serves" if row["cars_below"] == 1 else " serve")
    smaller += f" {share.text(row['served_share_below'])}"
    missed = row.get("missed_below", "served")
    if missed != "served" and row["served_share_below"] >= row["target"]:
        target = f"the worst {WORST[missed]}" if missed in WORST else _MISSED[missed]
        smaller += f" but {'falls' if row['cars_below'] == 1 else 'fall'} short on {target}"
    if "cars" not in row:
        return f"{row['label']} did not reach {targets} with the largest fleet tried: {smaller}."
    types = [
        count_of_type(count, column.removeprefix(KIND))
        for column, count in row.items()
        if column.startswith(KIND)
    ]
    fleet = noun.counted(row["cars"]) + f" ({listed(types)})" * (len(types) > 1)
    said = (
        f"{row['label']} needs {fleet} to serve {targets}: that fleet serves "
        f"{share.text(row['served_share'])}, and {smaller}"
    )
    return said + _evidence(row, noun) + _cost(row, currency) + _fallback(row)


def _cheapest(row: Mapping[Any, Any], currency: str | None, noun: VehicleNoun) -> str:
    money = wording("cost", currency)
    said = (
        f"{row['label']} has the least total cost with {noun.counted(row['cars'])}: "
        f"{money.text(row['cost'])}"
    )
    if "overflow_cost" in row:
        said += (
            f", of which {money.text(row['overflow_cost'])} is for the taxis that take "
            f"{row['fallback_share']:.1%} of the requests"
        )
    if "low" not in row:
        return f"{said} (one seed, so no interval)."
    if row["as_cheap_from"] == row["as_cheap_to"]:
        return f"{said}. Allowing for chance, every other fleet that was tried costs more."
    return (
        f"{said}. Allowing for chance, fleets of {row['as_cheap_from']:,} to "
        f"{noun.counted(row['as_cheap_to'])} may be as cheap."
    )


def _fallback(row: Mapping[Any, Any]) -> str:
    if "target_worse_off" in row:
        return f" With it, {row['worse_off_share']:.1%} of the travellers are worse off."
    if not row.get("fallback_share"):
        return ""
    return (
        f" A further {row['fallback_share']:.1%} go by transit or taxi for lack of a vehicle, and "
        "do not count as served here."
    )


def _targets(row: Mapping[Any, Any]) -> str:
    shares = [f"{row['target'] * 100:g}% of the requests"] + [
        f"{row[f'target_{name}'] * 100:g}% in every {by}"
        for name, by in WORST.items()
        if f"target_{name}" in row
    ]
    waits = [
        f"{words} of at most {row[f'target_{name}'] / 60:.3g} min"
        for name, words in WAITS.items()
        if f"target_{name}" in row
    ]
    if "target_worse_off" in row:
        waits.append(f"at most {row['target_worse_off'] * 100:g}% worse off than by transit alone")
    return listed(shares) + f", with {listed(waits)}" * bool(waits)


def _evidence(row: Mapping[Any, Any], noun: VehicleNoun) -> str:
    if "low" not in row:
        return " (one seed, so no interval)."
    sides = {"too few": row.get("surely_too_few"), "enough": row.get("surely_enough")}
    if not row["cars_below"]:  # one car is the least there can be
        del sides["too few"]
    sure = [
        f"{noun.counted(cars)} {'is' if cars == 1 else 'are'} {side}"
        for side, cars in sides.items()
        if cars is not None
    ]
    unsure = [side for side, cars in sides.items() if cars is None]
    return (
        f". Allowing for chance, {listed(sure)}" * bool(sure)
        + f". More seeds are needed to say how many are surely {listed(unsure)}" * bool(unsure)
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
