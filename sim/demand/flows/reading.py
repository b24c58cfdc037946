"""Reading the file of `demand.od` into one table of flows. Nothing here is random."""

from copy import deepcopy
from functools import lru_cache, partial
from pathlib import Path

import pandas as pd

from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import format_of
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import Table, match_columns, open_table, sheet_names
from jitney.sim.demand.flows.common import NO_PERIOD, FlowReader
from jitney.sim.demand.flows.lists import list_columns, read_list
from jitney.sim.demand.flows.matrices import is_matrix_header, read_matrix
from jitney.sim.demand.flows.omx import read_omx
from jitney.sim.demand.flows.periods import Period
from jitney.sim.demand.places.zones import Zones
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.tally import Tally

_READING_KEYS = {
    "od", "zones", "columns", "periods", "decimal", "encoding", "keep_long_rows", "day_first",
    "ignore_columns", "transpose",
}  # fmt: skip


def read_flows(spec: DemandSpec, zones: Zones) -> tuple[pd.DataFrame, Tally]:
    """The flows that have trips. An unknown zone is -1, and an unstated period NaN."""
    path = local_path(spec.od or "", "demand.od")
    flows, tally = _read(
        path, file_digest(path), spec.model_dump_json(include=_READING_KEYS), zones
    )
    return flows, deepcopy(tally)


@lru_cache(maxsize=2)
def _read(path: Path, _version: str, keys: str, zones: Zones) -> tuple[pd.DataFrame, Tally]:
    spec = DemandSpec.model_validate_json(keys)
    reader = FlowReader(spec, zones, tally := Tally("OMX"))
    sheets = sheet_names(path)
    if not sheets and format_of(path) == "an HDF5 file":
        read_omx(path, reader)
    else:
        for table, period in _tables(path, sheets, reader):
            is_list = bool(list_columns(table.names, spec))
            tally.layout = "list" if is_list else "matrix"
            (read_list if is_list else read_matrix)(table, period, reader)
    if unusable := tally.dropped["no usable count"]:
        tally.warnings.append(
            f"{path}: {unusable:,} flows are negative or no number, and are dropped."
            + reader.unusable
        )
    if not reader.kept:
        counts = "; ".join(f"{reason}: {n:,}" for reason, n in tally.dropped.items()) or "no rows"
        raise InputError(
            " ".join(
                [f"{path} has no flow with trips ({counts}). Check its numbers.", *tally.warnings]
            )
        )
    found = match_columns(list(reader.named), {name: [name] for name in spec.periods})
    if missing := [name for name in spec.periods if name not in found]:
        warning = f"demand.periods: {path} has no period, column, sheet or matrix {missing[0]!r}."
        if not found or tally.unused_columns:
            raise InputError(f"{warning} Spell it as the file does, or remove it.")
        tally.warnings.append(warning)
    # In one order, so that the same flows give the same requests in any form.
    flows = pd.concat(reader.parts).sort_values(
        ["begin_s", "origin", "destination"], ignore_index=True
    )
    if unknown := ", ".join(map(repr, list(reader.unknown)[:5])):
        if not ((flows["origin"] >= 0) & (flows["destination"] >= 0)).any():
            raise InputError(
                f"no flow in {path} is between zones of {zones.path}: it has ids like {unknown}, "
                f"and theirs are like {zones.ids[0]!r}. Name the right column with demand.zone_id."
                + "".join(f" {message}" for message in zones.warnings[:1])
            )
        tally.warnings.append(
            f"{len(reader.unknown):,} zones of the flows are not in {zones.path}, such as "
            f"{unknown}. Their flows are dropped."
        )
    return flows, tally


def _tables(path: Path, sheets: list[str], reader: FlowReader) -> list[tuple[Table, Period]]:
    spec = reader.spec
    is_header = partial(_is_header, reader=reader)
    if len(sheets) < 2:
        tables = {"".join(sheets): open_table(path, is_header, spec.encoding, *sheets)}
    else:
        opened = {name: _sheet(path, name, reader) for name in sheets}
        tables = {name: table for name, table in opened.items() if table}
        reader.tally.unused_columns += [name for name in sheets if name not in tables]
    if not tables or not all(is_header(table.names) for table in tables.values()):
        seen = [name[:40] for table in tables.values() for name in table.names[:12]]
        raise InputError(
            f"{path} is neither a list of flows nor a matrix of the zones in {reader.zones.path}, "
            f"whose ids are like {reader.zones.ids[0]!r}. It has: {', '.join(seen or sheets)}. For "
            "a list, name origin_zone, destination_zone and count under [demand.columns]; for a "
            "matrix, name the zones' ids with demand.zone_id."
        )
    chosen = reader.choose_tables(list(tables), "sheets") if sheets else {"": NO_PERIOD}
    wanted = spec.columns.get("count")
    are_lists = all(list_columns(tables[name].names, spec) for name in chosen)
    if wanted and not are_lists and not match_columns(list(chosen), {"": [wanted]}):
        raise InputError(
            f"demand.columns.count: {path} is a matrix, with no sheet {wanted!r}. Remove the key, "
            "or for a list name origin_zone and destination_zone too."
        )
    return [(tables[name], period) for name, period in chosen.items()]


def _sheet(path: Path, name: str, reader: FlowReader) -> Table | None:
    try:
        table = open_table(path, partial(_is_header, reader=reader), sheet=name)
    except InputError:  # empty, or notes
        return None
    return table if _is_header(table.names, reader) else None


def _is_header(names: list[str], reader: FlowReader) -> bool:
    # "Origin" and "Destination" alone may be a matrix's titles.
    is_list = sum(map(bool, names)) > 2 and bool(list_columns(names, reader.spec))
    return is_list or is_matrix_header(names, reader.zones)
