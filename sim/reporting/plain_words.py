"""Scenario keys in ordinary words, for a reader who has never seen a scenario file."""

import re
from collections.abc import Iterable

from jitney.sim.records.vehicle_noun import VehicleNoun

_NAMES = {
    "fleet.count": "cars",
    "fleet.seats": "seats",
    "fleet.speed_factor": "relative speed",
    "fleet.battery_kwh": "battery",
    "demand.scale": "share of demand",
    "demand.rate_per_h": "requests an hour",
    "demand.booked_share": "share booked ahead",
    "demand.duration_s": "length of the period",
    "dispatch.round_s": "time between dispatches",
    "dispatch.policy": "dispatch policy",
    "dispatch.rebalancing": "rebalancing of idle cars",
    "dispatch.charging": "charging strategy",
    "service.max_wait_s": "longest wait",
    "service.max_delay_s": "longest delay",
    "service.max_ride_s": "longest ride",
    "service.confirm_bookings": "bookings confirmed",
    "service.reserve_share": "share kept for riders who do not book",
    "stops.max_walk_m": "longest walk",
    "stops.spacing_m": "distance between stops",
    "traffic.noise": "random delays",
    "label": "variant",
}
_COUNTED = ("fleet.count", "fleet.seats", "demand.rate_per_h")
_UNITS = {"_s": "s", "_m": "m", "_kph": "km/h", "_kwh": "kWh"}
_VALUE = r"(?:=(\[[^\]]*\]|[^\s,;()]*[^\s,;:().]))?"


def name_of(key: str, noun: VehicleNoun) -> str:
    """The key in words, without its unit."""
    if key in _NAMES:
        return noun.reword(_NAMES[key])
    section, *middle, last = key.split(".") if "." in key else ("", key)
    if middle and middle[0].isdigit():
        name = name_of(".".join([section, *middle[1:], last]), noun)
        return f"{name} of type {int(middle[0]) + 1}"
    return re.sub(f"({'|'.join(_UNITS)})$", "", last).replace("_", " ")


def unit_of(key: str) -> str:
    """The unit that the key's name ends in, or an empty string."""
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")


def setting(key: str, value: str, noun: VehicleNoun) -> str:
    """Such as "17 vans" or "longest wait 10 min"."""
    name, unit = name_of(key, noun), unit_of(key)
    if re.fullmatch(r"[\d.]+", value):
        number = float(value)
        if re.sub(r"\.\d+\.", ".", key) in _COUNTED:
            return f"{number:,g} {name.replace(noun.plural, noun.singular, int(number == 1))}"
        if unit == "s" and number >= 60:
            number, unit = number / 60, "min"
        return f"{name} {number:,.6g} {unit}".rstrip()
    words = {"true": "yes", "false": "no"}
    return f"{name}: {words.get(value.lower(), value)}"


class KeysInWords:
    """Puts words in place of these keys in a text: `fleet.count=6` becomes "6 vans".

    If a sizing has one policy, its label tells the reader nothing; give it as `only` to drop it.
    """

    def __init__(self, keys: Iterable[str], noun: VehicleNoun, only: str | None = None) -> None:
        self._noun, self._only = noun, only
        dotted = sorted({key for key in keys if "." in key or "_" in key}, key=len, reverse=True)
        self._pattern = re.compile(
            rf"(?<![\w.])({'|'.join(map(re.escape, dotted)) or '$^'})\b{_VALUE}"
        )

    def __call__(self, text: str) -> str:
        if self._only:
            text = text.replace(f"{self._only}, fleet.count=", "fleet.count=")
            text = re.sub(rf"^{re.escape(self._only)}(?= needs| did not)", "The service", text)
        return self._pattern.sub(self._in_words, text)

    def _in_words(self, found: re.Match[str]) -> str:
        key, value = found.groups()
        if value is not None:
            return setting(key, value, self._noun)
        the = "the number of " if key in _COUNTED else "the "
        return the + name_of(key, self._noun) + f" ({unit_of(key)})" * bool(unit_of(key))
