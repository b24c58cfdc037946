"""Checking that an HTTP response is the requested file, whatever its status code says."""

import re
import zipfile
from pathlib import Path

from jitney.maps.files.cache import cached_folder, file_digest
from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import (
    GRAPHML,
    JSON,
    MATSIM_NETWORK,
    MATSIM_PLANS,
    MATSIM_STOPS,
    MATSIM_VEHICLES,
    OSM_XML,
    PARQUET,
    SUMO_NETWORK,
    TEXT,
    WEB_PAGE,
    XML,
    format_of,
)
from jitney.maps.files.text import sniff_encoding

_SHORT_BYTES = 2**14  # a server's error message is shorter than this
_CUT_SHORT = "the reply is damaged or cut short"
_ENDINGS = {
    OSM_XML: rb"</osm\s*>", GRAPHML: rb"</graphml\s*>", PARQUET: rb"PAR1\Z", JSON: rb"[]}]\s*\Z",
    MATSIM_NETWORK: rb"</network\s*>", SUMO_NETWORK: rb"</net\s*>",
    MATSIM_PLANS: rb"</(population|plans)\s*>", MATSIM_STOPS: rb"</transitSchedule\s*>",
    MATSIM_VEHICLES: rb"</vehicles\s*>",
}  # fmt: skip
_REMARK = rb'(?:<remark>|"remark": *")([^<\n]*error[^<\n]*)'
# The only inputs in JSON or in other XML are shapes and graphs.
_CONTENT = (
    r'"(coordinates|arcs|rings)"|"(nodes|geometry)"\s*:\s*\[|"type"\s*:\s*"way"'
    r"|<(\w+:)?(coordinates|pos|posList)\b"
)
_PROSE = r"[^\W\d][.!?]\s*$|[,;] [^\W\d]+ [^\W\d]"


def response_error(path: Path) -> str | None:
    """Why a response is not a file that Jitney can read, or None if nothing looks wrong."""
    try:
        kind, tail = format_of(path), _tail(path)
    except InputError as error:
        if zipfile.is_zipfile(path):  # an intact zip of several files
            return None
        return _CUT_SHORT if error.__cause__ else str(error)
    text = _short_text(path)
    if text == "":
        return "the reply is empty"
    if kind == WEB_PAGE:
        return "the reply is a web page, perhaps a login"
    if kind in (OSM_XML, JSON) and (remark := re.search(_REMARK, tail)):
        return f"the server sent only a part: {remark[1].decode(errors='replace').strip()}"
    if text and _is_message(text, kind):
        return f"the reply is a message: {' '.join(text.split())[:200]}"
    ends_well = re.search(_ENDINGS.get(kind, b""), tail.replace(b"\0", b""))  # UTF-16 too
    return None if ends_well else _CUT_SHORT


def is_reusable(path: Path) -> bool:
    """Whether a cached response may be reused. One line of text may be a server's message."""
    if response_error(path):
        return False
    if zipfile.is_zipfile(path) or format_of(path) != TEXT:
        return True
    text = _short_text(path)
    return text is None or len(text.splitlines()) > 1


def _is_message(text: str, kind: str) -> bool:
    if kind in (JSON, XML) or (kind == TEXT and re.match(r"<.*(</\w|/>)", text, re.DOTALL)):
        return not re.search(_CONTENT, text)
    rows = (line for line in text.splitlines() if re.search(r"[,;\t|]", line))
    return kind == TEXT and all(re.search(_PROSE, row) for row in rows)


def _short_text(path: Path) -> str | None:
    with unpacked(path) as stream:
        head = stream.read(_SHORT_BYTES)
    is_short = len(head) < _SHORT_BYTES
    return head.decode(sniff_encoding(head), "replace").strip() if is_short else None


def _tail(path: Path) -> bytes:
    """The last of a file's unpacked bytes. They are cached, since unpacking is slow."""

    def fill(folder: Path) -> None:
        tail = b""
        with unpacked(path) as stream:
            while block := stream.read(2**22):
                tail = (tail + block)[-_SHORT_BYTES:]
        (folder / "tail").write_bytes(tail)

    with path.open("rb") as file, unpacked(path) as stream:
        if file.read(8) == stream.read(8):  # not compressed
            file.seek(max(0, path.stat().st_size - _SHORT_BYTES))
            return file.read()
    return (cached_folder("tails", file_digest(path), fill) / "tail").read_bytes()
