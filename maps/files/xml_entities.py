"""A bound on what an XML file's own declarations add to it, for readers that expand them."""

import re
from contextlib import suppress
from pathlib import Path
from xml.parsers import expat

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError

_MOST_CHARACTERS = 256
_REFERENCE = re.compile(r"&(?!#|(amp|lt|gt|quot|apos);)")


def check_declarations(path: Path) -> None:
    """Refuse entities and attribute defaults that are long or nested. Nothing is fetched."""
    declared, has_begun = 0, False

    def declare(name: str, value: str | None) -> None:
        nonlocal declared
        declared += 0 if value is None else len(name) + len(value)
        if declared > _MOST_CHARACTERS or _REFERENCE.search(value or ""):
            raise InputError(
                f"{path}, line {parser.CurrentLineNumber}: XML entities and attribute defaults, "
                f"such as {name[:40]!r}, are not read if they are nested or come to over "
                f"{_MOST_CHARACTERS} characters. Write their values out."
            )

    def begin(*_: object) -> None:
        nonlocal has_begun
        has_begun = True

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = lambda name, _kind, value, *_: declare(name, value)
    parser.AttlistDeclHandler = lambda _tag, name, _kind, value, _needed: declare(name, value)
    parser.StartElementHandler = begin
    with unpacked(path) as stream, suppress(expat.ExpatError):  # the reader will say what is wrong
        while not has_begun and (block := stream.read(2**16)):
            parser.Parse(block)
