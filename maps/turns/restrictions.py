"""A map's turn restrictions, in the form that all readers give them."""

from collections import Counter
from dataclasses import dataclass, field

from jitney.maps.spec import MapSpec

Ban = tuple[int, ...]
"""Two or more edges, by their rows, that a car may not drive one after the other."""

# Why a restriction is not obeyed.
CONDITIONAL = "conditional"
MALFORMED = "malformed"
NOT_FOR_TAXIS = "not for taxis"
OFF_THE_MAP = "not on the roads kept"

MOST_EDGES = 1000
"""A restriction that runs along more edges than this is malformed."""
_NOTABLE_SHARE = 0.1


@dataclass
class Restrictions:
    """The bans of each restriction that applies, and a count by reason of those that do not."""

    bans: list[list[Ban]] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)

    def add(self, found: list[Ban] | str) -> None:
        """Record one restriction: either its bans, or the reason why it is not obeyed."""
        if isinstance(found, str):
            self.dropped[found] += 1
        elif found:
            self.bans.append(found)
        else:
            self.dropped[OFF_THE_MAP] += 1

    def all_bans(self) -> list[Ban]:
        """Each ban once."""
        return sorted({ban for bans in self.bans for ban in bans})

    def among(self, rows: list[int]) -> "Restrictions":
        """The restrictions on the edges with these rows, which are numbered by their position."""
        kept = Restrictions(dropped=self.dropped.copy())
        number = {row: position for position, row in enumerate(rows)} if self.bans else {}
        for bans in self.bans:
            whole = (ban for ban in bans if all(row in number for row in ban))
            kept.add([tuple(number[row] for row in ban) for ban in whole])
        return kept

    def warnings(self) -> list[str]:
        """A warning if many of the restrictions that could matter are not obeyed."""
        counts = {why: self.dropped[why] for why in (CONDITIONAL, MALFORMED) if why in self.dropped}
        if (missed := sum(counts.values())) <= _NOTABLE_SHARE * (missed + len(self.bans)):
            return []
        kinds = " and ".join(f"{count:,} {why}" for why, count in counts.items())
        return [
            f"Cars ignore {missed:,} of the map's turn restrictions ({kinds}), and obey "
            f"{len(self.bans):,}. To have one obeyed, mend it in the map or remove its condition."
        ]


def obeys_turns(spec: MapSpec) -> bool:
    """Whether restrictions are read. A symmetric map has none, or its times would not be so."""
    return spec.turn_restrictions and not spec.symmetric
