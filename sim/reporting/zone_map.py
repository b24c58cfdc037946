"""The map of service by zone, laid out for `zones.html`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jitney.sim.records.overview_map import SIZE

# From few served to all, in steps that stay apart in grey print.
_CLASSES = (
    (0.0, "#c9452c", "under 60%"), (0.6, "#ee8a5b", "60–70%"), (0.7, "#f9c08a", "70–80%"),
    (0.8, "#fbe8c3", "80–90%"), (0.9, "#e3eff5", "90–95%"), (0.95, "#c3ddee", "95–100%"),
)  # fmt: skip
_FONT, _WIDEST_LETTER, _LONGEST_NAME = 22, 0.62, 18
_MARGIN = 25


class _Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlaps(self, other: "_Box") -> bool:
        return (
            self.left < other.right and other.left < self.right
            and self.top < other.bottom and other.top < self.bottom
        )  # fmt: skip


def zone_map(overview: dict[str, Any], groups: pd.DataFrame) -> dict[str, Any]:
    """What the template draws. Where names would overlap, the zone served least keeps its own."""
    rows = groups[groups["by"] == "zone"].sort_values(["small", "served_share"], kind="stable")
    places = {zone["zone"]: zone for zone in overview["zones"]}
    width, height = (side + 2 * _MARGIN for side in overview["size"])
    font = _FONT * (1 if len(rows) <= 20 else 0.75)
    taken = [
        _Box(x - 13, y - 13, x + 13, y + 13) for x, y in overview["depots"] + overview["chargers"]
    ]
    zones = []
    for row in (row for row in rows.to_dict("records") if row["group"] in places):
        name = (
            row["name"]
            if len(row["name"]) <= _LONGEST_NAME
            else f"{row['name'][: _LONGEST_NAME - 1]}…"
        )
        share = f"{row['served_share']:.0%}" + "*" * row["small"]
        box = _free_box(
            places[row["group"]]["middle"], max(len(name), 5), font, taken, overview["size"]
        )
        taken += [box] if box else []
        colour = [colour for least, colour, _ in _CLASSES if row["served_share"] >= least][-1]
        zones.append(
            places[row["group"]]
            | {"colour": colour, "small": row["small"], "name": name, "share": share}
            | {"title": f"{row['name']}: {share} of {row['requests']:,.0f} requests served"}
            | {"label": box and ((box.left + box.right) / 2, box.top + font)}
        )
    km = max(
        k
        for k in (0.1, 0.2, 0.5, *np.outer([1, 10, 100], [1, 2, 5]).flat)
        if k * overview["per_km"] <= SIZE / 4 or k == 0.1
    )
    return overview | {
        "view": f"{-_MARGIN} {-_MARGIN} {width} {height + 30}",
        "width_px": round(min(760, 800 * width / (height + 30))),
        "font": font,
        "zones": zones,
        "classes": [(colour, words) for _, colour, words in _CLASSES],
        "bar": (f"{km:g} km", km * overview["per_km"]),
        "unnamed": sum(not zone["label"] for zone in zones),
    }


def _free_box(
    middle: list[float], letters: int, font: float, taken: list[_Box], size: list[int]
) -> _Box | None:
    half_width, half_height = letters * font * _WIDEST_LETTER / 2, 1.25 * font
    x = min(max(middle[0], half_width - _MARGIN), size[0] + _MARGIN - half_width)
    for shift in (0, 1, -1):
        y = min(
            max(middle[1] + shift * 1.6 * half_height, half_height - _MARGIN),
            size[1] + _MARGIN - half_height,
        )
        box = _Box(x - half_width, y - half_height, x + half_width, y + half_height)
        if not any(map(box.overlaps, taken)):
            return box
    return None
