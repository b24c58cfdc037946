"""Flows in an Open Matrix file: HDF5 with matrices under /data and zone ids under /lookup."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.cells import identifier_text
from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.limits import Limit
from jitney.maps.files.tables import known_encoding, match_columns
from jitney.maps.jit.compiled import Ints
from jitney.sim.demand.flows.common import FlowReader

_CELLS = Limit(400_000_000, "cells", "Keep only the zones of the study.")
_BLOCK_CELLS = 2**22
_AXES = {"0": 0, "row": 0, "1": 1, "col": 1}
_ROLES = ("origin_zone", "destination_zone")


def read_omx(path: Path, reader: FlowReader) -> None:
    """Read the chosen matrices, a block of rows at a time."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            f'{path} is an OMX file, which needs h5py. Run pip install "jitney[omx]", or export '
            "the matrix as CSV."
        ) from None
    try:
        with h5py.File(path, "r") as file:
            matrices, lookups = _arrays(file, "data", 2), _arrays(file, "lookup", 1)
            if not matrices:
                raise InputError(
                    f"{path} is HDF5 but not OMX: it has no matrix under /data. Export it as OMX "
                    "or CSV."
                )
            wanted = reader.spec.columns.get("count")
            if wanted and not match_columns(list(matrices), {"": [wanted]}):
                raise InputError(
                    f"demand.columns.count: {path} has no matrix {wanted!r}. "
                    + suggest(wanted, matrices)
                )
            for name, period in reader.choose_tables(list(matrices), "matrices").items():
                matrix = matrices[name]
                _CELLS.check(matrix.size, f"{path}, matrix {name}")
                if matrix.dtype.kind not in "fiu":
                    raise InputError(f"{path}: the matrix {name} has no numbers. Choose another.")
                origin, destination = (_zones(path, matrix, k, lookups, reader) for k in (0, 1))
                step = max(1, _BLOCK_CELLS // max(1, len(destination)))
                for row in range(0, len(origin), step):
                    block = matrix[row : row + step]
                    trips = np.where(_is_missing(block, matrix), 0, block).astype(np.float64)
                    reader.add(origin[row : row + step, None], destination, trips, *period)
    except (OSError, KeyError, RuntimeError, UnicodeError) as error:
        raise InputError(
            f"cannot read {path} ({error}). Give a whole, unpacked OMX file with zlib compression "
            "or none."
        ) from error


def _arrays(file: Any, group: str, dimensions: int) -> dict[str, Any]:
    """Those that are stored in the file itself, which is all that its hash covers."""
    import h5py

    def is_own(parent: Any, name: str) -> bool:
        return isinstance(parent.get(name, getlink=True), h5py.HardLink)

    if not is_own(file, group) or not isinstance(parent := file[group], h5py.Group):
        return {}
    found = {name: parent[name] for name in parent if is_own(parent, name)}
    return {
        name: x
        for name, x in found.items()
        if isinstance(x, h5py.Dataset) and x.ndim == dimensions and not (x.external or x.is_virtual)
    }


def _is_missing(block: Any, matrix: Any) -> Any:
    mark = np.ravel(matrix.attrs.get("NA", []))
    if len(mark) != 1 or mark.dtype.kind not in "fiu":
        return False
    return np.isnan(block) if np.isnan(mark[0]) else block == mark[0].item()


def _zones(path: Path, matrix: Any, axis: int, lookups: dict[str, Any], reader: FlowReader) -> Ints:
    """The zones of the rows or of the columns."""
    size, columns = matrix.shape[axis], reader.spec.columns
    fitting = {
        name: _labels(lookup[:], reader)
        for name, lookup in lookups.items()
        if len(lookup) == size and _axis_of(lookup) in (axis, None)
    }
    role = _ROLES[axis]
    wanted = next((x for key, x in columns.items() if key == role), columns.get("origin_zone"))
    if wanted:
        if wanted not in fitting:
            raise InputError(
                f"demand.columns.{role}: {path} has no mapping {wanted!r} for {size:,} zones. "
                + (suggest(wanted, fitting) if fitting else f'Set it to "" for 1 to {size}.')
            )
        return reader.zones_of(fitting[wanted])
    if wanted == "" or not lookups:
        warning = f"{path} has no zone mapping, so its zones were taken as 1 to {size}."
        if wanted is None and warning not in reader.tally.warnings:
            reader.tally.warnings.append(warning)
        return reader.zones_of(pd.Series(np.arange(1, size + 1)).astype("string"))
    known = {x: labels for x, labels in fitting.items() if reader.zones.find(labels).max() >= 0}
    options = known or fitting
    # A mapping with repeats, such as to districts, is used only when named.
    if len({tuple(x) for x in options.values()}) != 1 or not all(
        x.is_unique for x in options.values()
    ):
        raise InputError(
            f"{path}: it is not clear which mapping ({', '.join(lookups)}) has the ids of "
            f'demand.zones. Name it with demand.columns.{role}, or "" for 1 to {size}.'
        )
    return reader.zones_of(next(iter(options.values())))


def _axis_of(lookup: Any) -> int | None:
    """Which side of the matrices a mapping is for, if it is for only one. R writes words."""
    stated = np.ravel(lookup.attrs.get("DIM", "")).astype(str)
    return _AXES.get("".join(stated).lower().removesuffix(".0")[:3])


def _labels(values: Any, reader: FlowReader) -> "pd.Series[str]":
    encoding = known_encoding(reader.spec.encoding or "utf-8")
    cells = [x.decode(encoding, "replace") if isinstance(x, bytes) else x for x in values.tolist()]
    return identifier_text(pd.Series(cells))
