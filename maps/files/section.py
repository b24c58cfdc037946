"""The base of every table in a scenario file."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """A read-only table of keys. The docstring under a field is that key's documentation."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_flag_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        """pydantic would read `count = true` as one car."""
        wanted = (
            str(cls.model_fields[info.field_name or ""].annotation)
            if isinstance(value, bool)
            else ""
        )
        if "bool" not in wanted and ("int" in wanted or "float" in wanted):
            raise ValueError(f"should be a number, not {str(value).lower()}")
        return value


def is_url(source: str) -> bool:
    """Whether a source must be downloaded."""
    return source.lower().startswith(("http://", "https://"))


def absolute(source: object, info: ValidationInfo) -> object:
    """Resolve a relative path against the context's `folder`, or else the working folder."""
    if isinstance(source, Path):
        source = str(source)
    if not isinstance(source, str) or is_url(source) or source.startswith("builtin:"):
        return source
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return str((folder / Path(source).expanduser()).resolve())


Source = Annotated[str, BeforeValidator(absolute)]
"""An absolute path, a URL, or `builtin:NAME` for data that comes with the install."""
