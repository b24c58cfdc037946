"""Detecting a file's format from its first bytes, since file names can mislead."""

import re
from pathlib import Path

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.text import sniff_encoding

GEOPACKAGE, GRAPHML, OSM_XML, OSM_PBF = "a GeoPackage", "GraphML", "OSM XML", "OSM PBF"
PARQUET, WEB_PAGE, TEXT, XML, JSON = "Parquet", "a web page", "text", "XML", "JSON"
MATSIM_NETWORK, SUMO_NETWORK, SHAPEFILE = "a MATSim network", "a SUMO network", "a shapefile"
MATSIM_PLANS, MATSIM_STOPS = "a MATSim population", "a MATSim transit schedule"
MATSIM_VEHICLES = "a MATSim DVRP fleet"

_MAGIC = {
    b"PAR1": PARQUET,
    b"SQLite format 3\0": GEOPACKAGE,
    b"\xd0\xcf\x11\xe0": "an old Excel file",
    b"\0\0\x27\x0a": SHAPEFILE,
    b"ARROW1": "an Arrow or Feather file",
    b"\x89HDF": "an HDF5 file",
    b"%PDF": "a PDF",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"7z\xbc\xaf": "packed with 7-Zip",
    b"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
    **{bytes((0x80, protocol)): "a pickle, which is never opened" for protocol in range(2, 6)},
}
_HTML_STARTS = "!doctype html|html|head|body|meta|script|div|center|h1"
_PROLOG = r"\A(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^[>]*(?:\[.*?\]\s*)?>)*"
_TEXT_PATTERNS = {
    # These first, since SUMO's opening comment can hold <osm-files>.
    rf"{_PROLOG}<network[\s>]": MATSIM_NETWORK,
    rf"{_PROLOG}<net[\s>]": SUMO_NETWORK,
    rf"{_PROLOG}<(population|plans)[\s>]": MATSIM_PLANS,
    rf"{_PROLOG}<transitSchedule[\s>]": MATSIM_STOPS,
    rf"{_PROLOG}<vehicles[\s>]": MATSIM_VEHICLES,
    r"<graphml": GRAPHML,
    r"<osm\b": OSM_XML,
    rf"\A\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<({_HTML_STARTS})\b": WEB_PAGE,
    r"\A\s*<\?xml": XML,
    r'\A\s*\[?\s*\{\s*"': JSON,
}
_HEAD_BYTES = 2**16


def is_format(path: Path, kind: str) -> bool:
    """Whether a file has this format. False for a damaged file, a workbook or a zip of several."""
    try:
        return format_of(path) == kind
    except InputError:
        return False


def format_of(path: Path) -> str:
    """The format of a file's unpacked contents, worded to complete "the file is ..."."""
    with unpacked(path) as stream:
        head = stream.read(_HEAD_BYTES)
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    if b"OSMHeader" in head[:64]:
        return OSM_PBF
    text = head.decode(sniff_encoding(head), "replace")
    for pattern, name in _TEXT_PATTERNS.items() if text.lstrip()[:1] in "<[{" else ():
        if re.search(pattern, text, re.IGNORECASE | re.DOTALL):
            return name
    start = text[:4096].rstrip("\0\x1a")
    return "binary" if len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > len(start) / 20 else TEXT
