"""Validation of keys, with pydantic's errors reworded to name the file, the key and the remedy."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from jitney.maps.files.errors import InputError, suggest

_Model = TypeVar("_Model", bound=BaseModel)
_MAX_ERRORS = 8


def validate(model: type[_Model], data: object, origin: str, folder: Path | None = None) -> _Model:
    """Build `model`, with relative paths anchored at `folder`, or raise `InputError`."""
    try:
        return model.model_validate(data, context={"folder": folder or Path.cwd()})
    except ValidationError as error:
        faults: dict[str, str] = {}
        # A value that fits no member of a union is reported once for each; the deepest says most.
        for fault in sorted(error.errors(), key=lambda fault: -len(fault["loc"])):
            key, message = _reword(model, fault)
            if not any(known == key or known.startswith(f"{key}.") for known in faults):
                faults[key] = message
        lines = [f"{key}: {message}" if key else message for key, message in faults.items()]
        raise InputError(f"{origin}: " + "\n  ".join(lines[:_MAX_ERRORS])) from None


def nested_model(annotation: Any) -> type[BaseModel] | None:
    """The table that a field holds, alone, optionally or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_model, get_args(annotation))), None)


def _reword(model: type[BaseModel], fault: Mapping[str, Any]) -> tuple[str, str]:
    path: list[str] = []
    table: type[BaseModel] | None = model
    for part in fault["loc"]:
        if isinstance(part, str) and table and part in table.model_fields:
            table = nested_model(table.model_fields[part].annotation)
        elif isinstance(part, str) and ("[" in part or part in _UNION_TAGS):
            continue
        path.append(str(part))
    key = ".".join(path)
    if key.startswith("fleet.0") and "fleet" in model.model_fields:
        key = key.replace(".0", "", 1)
    if fault["type"] == "extra_forbidden" and table:
        matches = [full for full in _all_keys(model) if full.rpartition(".")[2] == path[-1]]
        hint = f"Did you mean {matches[0]!r}?" if matches else suggest(path[-1], table.model_fields)
        return key, f"unknown key. {hint}"
    if fault["type"] == "missing":
        return key, "this is required. Add it."
    if fault["type"] == "value_error":
        return key, str(fault["ctx"]["error"]).rstrip(".") + "."
    wanted = fault["msg"].replace("Input should", "should").split(" or instance of")[0]
    wanted = wanted.replace("a valid dictionary", "a table of keys").split(", unable to")[0]
    return key, f"{wanted}, not {repr(fault['input'])[:60]}."


_UNION_TAGS = {"str", "int", "float", "datetime", "constrained-int", "constrained-float"}


def _all_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        if table := nested_model(field.annotation):
            yield from (f"{name}.{key}" for key in _all_keys(table))
