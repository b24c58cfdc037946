"""Saving the round in which a policy failed, for debugging. The file holds no pickle."""

import io
import json
import zipfile
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from jitney.maps.backends.choice import travel_times
from jitney.maps.files.cache import digest
from jitney.maps.files.errors import InputError
from jitney.maps.installation import cache_folder
from jitney.maps.jit.compiled import frozen
from jitney.maps.network.roads import Roads
from jitney.policies.interface.places import Places
from jitney.policies.interface.round import Round
from jitney.policies.interface.tables import Cars, Requests
from jitney.sim.records.folders import FORMAT_VERSION, write_file

_SETTINGS = (
    "objective", "requests_per_car", "shortage", "boarding_s", "time_s", "board_together",
    "longest_halt_s", "walk_weight",
)  # fmt: skip
_MOST_KEPT = 50


def keep_round(round: Round, roads: Roads) -> str:
    """Save the round in the cache, and return a sentence on how to load it. If saving fails, the
    sentence is empty, so that a full disk does not hide the policy's error."""
    lookup, places = round.times.lookup, round.places
    arrays: dict[str, Any] = {"stops": round.stops, "roads": np.frombuffer(roads.archive, np.uint8)}
    for name in ("requests", "cars", "choices"):
        table = getattr(round, name)
        columns = [column.name for column in fields(table)] if table is not None else []
        arrays |= {f"{name}.{n}": getattr(table, n) for n in columns if table._has(n)}
    arrays |= {f"car_extras.{name}": values for name, values in round.car_extras.items()}
    if len(lookup.to_charger_m):
        arrays |= {"to_charger_m": lookup.to_charger_m, "planned_m": lookup.edges.length_m}
    settings = {name: getattr(round, name) for name in _SETTINGS}
    settings["confirms_bookings"] = round.confirms_bookings
    settings |= {"format_version": FORMAT_VERSION, "rng": round.rng.bit_generator.state}
    if places:
        arrays["zone"], settings["zone_names"] = places.zone, places.zone_names
    arrays["settings"] = json.dumps(settings)
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    name = digest(*(np.asarray(values).tobytes().hex() for values in arrays.values()))[:12]
    try:
        folder = cache_folder() / "rounds"
        path = write_file(folder / f"round-{name}.npz", buffer.getvalue())
    except (OSError, InputError):
        return ""
    with suppress(OSError):
        for old in sorted(folder.glob("round-*.npz"), key=lambda p: -p.stat().st_mtime)[
            _MOST_KEPT:
        ]:
            old.unlink()
    return f" To look at the round: jitney.sim.load_round({path.as_posix()!r})"


def load_round(path: str | Path) -> Round:
    """Open the dispatch round in which a policy failed, to debug the policy on it.

    Parameters
    ----------
    path : str or Path
        The file named at the end of the `PolicyError`'s message. The cache keeps the 50 most recent
        ones.

    Returns
    -------
    Round
        The round as the policy received it, including the state of its random generator.

    Raises
    ------
    InputError
        If the file is missing or is not a saved round.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> from jitney.policies import Plan, PolicyError
    >>> try:
    ...     sim.start(town, {"fleet.count": 2}).step(Plan({5: [0, 0]}))  # there is no car 5
    ... except PolicyError as error:
    ...     path = str(error).split("load_round(")[1].strip("')")
    >>> len(sim.load_round(path).cars)
    2
    """
    try:
        with np.load(path, allow_pickle=False) as saved:
            return _round({name: saved[name] for name in saved.files})
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is not a saved round ({error}). Run again, and take the path from the error."
        ) from error


def _round(arrays: dict[str, Any]) -> Round:
    def part(name: str) -> dict[str, Any]:
        return {key.partition(".")[2]: x for key, x in arrays.items() if key.startswith(f"{name}.")}

    settings, roads = json.loads(str(arrays["settings"])), Roads.of(arrays["roads"].tobytes())
    times, rng, roads = travel_times(roads), np.random.default_rng(0), roads.split
    rng.bit_generator.state = settings["rng"]
    if "to_charger_m" in arrays:
        length_m, to_charger_m = (
            frozen(arrays[n], np.float64) for n in ("planned_m", "to_charger_m")
        )
        if (length_m.shape, to_charger_m.shape) != (roads.edges.length_m.shape, (len(roads),)):
            raise ValueError("its distances do not fit its roads")
        edges = roads.edges._replace(length_m=length_m)
        times = replace(times, lookup=times.lookup._replace(edges=edges, to_charger_m=to_charger_m))
    places = Places(
        node_id=roads.ids, lon=roads.lon, lat=roads.lat, zone=frozen(arrays["zone"], np.int64),
        zone_names=tuple(settings["zone_names"]),
    )  # fmt: skip
    return Round(
        times=times,
        requests=Requests(**part("requests")),
        cars=Cars(**part("cars")),
        stops=arrays["stops"],
        choices=Requests(**part("choices")) if part("choices") else None,
        car_extras={k: x for k, x in part("car_extras").items() if k in _CAR_EXTRAS},
        places=places,
        rng=rng,
        confirms_bookings=settings.get("confirms_bookings", settings["longest_halt_s"] < np.inf),
        **{name: settings[name] for name in _SETTINGS},
    )


# Compiled code does not check bounds, so a file may set only fields that are not indices.
_CAR_EXTRAS = ("range_m", "beyond_m", "top_mps", "last_pickup_s")
