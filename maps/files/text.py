"""Reading text files, and detecting their encoding."""

import codecs
from pathlib import Path

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES, Limit

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def sniff_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes show; UTF-8 if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1:200:2], "utf-16-le"), (head[0:200:2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) > 0:
            return encoding
    return "utf-8-sig"


def read_text(path: Path, limit: Limit = MAP_BYTES) -> str:
    """A whole text file, with every line ending turned into a line feed."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with unpacked(path, limit) as stream:
        raw = stream.read()
    try:
        text = raw.decode(sniff_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def is_legacy_text(path: Path) -> bool:
    """Whether a small file, if it is plain text, is in a code page rather than in Unicode."""
    raw = path.read_bytes()
    try:
        raw.decode(sniff_encoding(raw))
    except UnicodeDecodeError:
        return True
    return False
