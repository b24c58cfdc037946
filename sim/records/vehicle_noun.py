"""The word that summaries and reports use for the vehicles, taken from `fleet.name`."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jitney.sim.plugins.registry import short_name
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.whole import as_one, policy_names

# A name such as "north" or "electric" has no plural, and spelling cannot tell it from a noun. So a
# name is used only if it ends in one of these, as "minibus", "e-van" and "8-seater" do.
_NOUNS = (
    "ambulance", "auto", "bike", "boat", "buggy", "bus", "cab", "car", "cart", "coach", "cutaway",
    "ferry", "hatchback", "jeep", "jeepney", "jitney", "limo", "limousine", "lorry", "matatu",
    "mpv", "pod", "rickshaw", "robot", "saloon", "scooter", "seater", "sedan", "shuttle",
    "sprinter", "suv", "taxi", "tram", "tricycle", "truck", "tuk", "van", "vehicle", "wagon",
)  # fmt: skip
_LONGEST_NAME = 24  # a longer one does not fit in a table's row or on a chart's axis
_TAKES_AN = re.compile(r"[aeioAEIO8]|1[18](?!\d)|[uU]r|[FHLMNRSX](?![a-z])")


class VehicleNoun(NamedTuple):
    """A noun for vehicles, such as "van" and "vans"."""

    singular: str
    plural: str

    def counted(self, number: float) -> str:
        """Such as "1 van" or "6 vans"."""
        return f"{number:,.0f} {self.singular if number == 1 else self.plural}"

    def reword(self, text: str) -> str:
        """Put this noun in place of "car" and "cars". Give it no text that a user wrote."""

        def replacement(found: re.Match[str]) -> str:
            article, word = found.groups()
            noun = self.plural if word.endswith("s") else self.singular
            if article:
                return f"{article}{'n' if _TAKES_AN.match(noun) else ''} {noun}"
            return capitalised(noun) if word[0] == "C" else noun

        return re.sub(r"\b(?:([Aa]) )?([Cc]ars?)\b", replacement, text)


CAR = VehicleNoun("car", "cars")
VEHICLE = VehicleNoun("vehicle", "vehicles")


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves "SUVs" as it is."""
    return text[:1].upper() + text[1:]


def noun_from_name(name: str | None) -> VehicleNoun:
    """The noun for one vehicle type: "car" without a name, and "vehicle" if it is no noun."""
    words = " ".join((name or "").replace("_", " ").split())
    if not words:
        return CAR
    if len(words) <= _LONGEST_NAME:
        for singular in (words, words[:-1], words[:-2], words[:-3] + "y"):  # it may be a plural
            is_noun = singular.lower().endswith(_NOUNS)
            if is_noun and words.lower() in (singular.lower(), _plural(singular).lower()):
                return VehicleNoun(singular, _plural(singular))
    return VEHICLE


def count_of_type(number: int, name: str | None) -> str:
    """Such as "6 vans", or "6 vehicles of type north" where the name is no noun."""
    noun = noun_from_name(name)
    if name and noun is VEHICLE:
        # A sizing calls the types that have no name "kind 0", "kind 1" and so on.
        return f"{noun.counted(number)} of type {name.removeprefix('kind ')}"
    return noun.counted(number)


def fleet_noun(scenario: Scenario) -> VehicleNoun:
    """The noun for a scenario's whole fleet; "vehicle" if its types have different names."""
    fleet = as_one(scenario).fleet
    in_use = [kind for kind in fleet if kind.count] or fleet
    return _common_noun(kind.name for kind in in_use)


def fleet_text(scenario: Scenario) -> str:
    """Such as "6 vans", or "6 vehicles (2 vans, 4 taxis)" for a mixed fleet."""
    counts: Counter[str | None] = Counter()
    for kind in as_one(scenario).fleet:
        counts[kind.name] += kind.count
    types = [count_of_type(count, name) for name, count in counts.items() if count]
    total = fleet_noun(scenario).counted(counts.total())
    return f"{total} ({', '.join(types)})" if len(types) > 1 else next(iter(types), total)


def policy_text(scenario: Scenario) -> str:
    """Such as "batch", or "batch and ca" where the operators differ."""
    return " and ".join(map(short_name, policy_names(scenario)))


def study_noun(setup: Mapping[str, Any]) -> VehicleNoun:
    """The noun for the fleets of all a study's variants, from the keys that the study stores."""
    variants = [setup["shared"] | own for own in setup["variants"].values()] or [setup["shared"]]
    return _common_noun(
        keys.get(key.removesuffix("count") + "name", keys.get("fleet.name"))
        for keys in variants
        for key, count in keys.items()
        if re.fullmatch(r"(operator\.[^.]+\.)?fleet(\.\d+)?\.count", key) and count
    )


def with_noun(sentence: str, noun: VehicleNoun) -> str:
    """A study's stored warning or note with the fleet's noun. Users' labels are left alone."""
    own_words = r"where cars start|of the riders were turned away .*"
    return re.sub(own_words, lambda found: noun.reword(found[0]), sentence)


def _common_noun(names: Iterable[str | None]) -> VehicleNoun:
    nouns = set(map(noun_from_name, names)) or {CAR}
    return nouns.pop() if len(nouns) == 1 else VEHICLE


def _plural(noun: str) -> str:
    if re.search("[^aeiou]y$", noun, re.IGNORECASE):
        return noun[:-1] + "ies"
    return noun + ("es" if noun.lower().endswith(("s", "ch")) else "s")
