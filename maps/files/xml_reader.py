"""Reading XML an element at a time, in bounded memory, without fetching anything.

Use `elements`. GraphML and OSM XML use `tree_events`, which is faster on their many small elements,
but gives no line numbers and has to allow a few short entities.
"""

import codecs
import math
import re
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.files.text import sniff_encoding

_REMEDY = "Export the file again."
ELEMENT_SIZE = Limit(2**24, "characters in one XML element", _REMEDY)
DEPTH = Limit(100, "levels of XML", _REMEDY)
_BLOCK_BYTES = 2**18
_MAX_DECLARED = 256  # characters of entities and attribute defaults
_REFERENCE = re.compile(r"&(?!#|(amp|lt|gt|quot|apos);)")

Events = Iterator[tuple[str, ElementTree.Element]]


@dataclass(slots=True)
class Element:
    """An XML element with its children. `tag` has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str, default: str = "") -> str:
        """An attribute, trimmed."""
        return self.attributes.get(name, default).strip()

    def required(self, name: str) -> str:
        """An attribute that must have a value."""
        if value := self.get(name):
            return value
        raise self.fault(f"has no {name}. Give it one.")

    def number(self, name: str, least: float = -math.inf, *, finite: bool = True) -> float:
        """An attribute that must be a number."""
        text = self.required(name)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if value >= least and not (finite and math.isinf(value)):
            return value
        bound = f" of {least:g} or more" if math.isfinite(least) else ""
        raise self.fault(f"has {name}={text!r}. Write a number{bound}, with a decimal point.")

    def fault(self, words: str) -> InputError:
        """An error that says where the element is; `words` follow its name."""
        return InputError(f"{self.path}, line {self.line}: <{self.tag}> {words}")


def elements(path: Path, tags: Container[str], limit: Limit) -> Iterator[Element]:
    """The outermost elements that have one of these tags, from a file that may be compressed.

    A DOCTYPE may name a DTD, which is never opened. `limit` is on the unpacked bytes.
    """
    reader = _Reader(path, tags)
    try:
        for text in _decoded(path, limit):
            yield from reader.feed(text)
        yield from reader.feed("", last=True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path} is not valid XML, or is cut short ({error}). Mend it there, or fetch it again."
        ) from error


@contextmanager
def tree_events(path: Path, limit: Limit, format_name: str, remedy: str) -> Iterator[Events]:
    """ElementTree's start and end events. The caller must clear the elements that it has read.

    A missing attribute or a bad value within the block becomes an `InputError` too.
    """
    try:
        _check_declarations(path)
        with unpacked(path, limit) as stream:
            yield ElementTree.iterparse(stream, events=("start", "end"))
    except InputError:
        raise
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        reason = f"an element has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not valid {format_name} ({reason}). {remedy}") from error


def _check_declarations(path: Path) -> None:
    """Refuse entities and attribute defaults that are long or nested. Nothing is fetched."""
    declared, has_begun = 0, False

    def declare(name: str, value: str | None) -> None:
        nonlocal declared
        declared += 0 if value is None else len(name) + len(value)
        if declared > _MAX_DECLARED or _REFERENCE.search(value or ""):
            raise InputError(
                f"{path}, line {parser.CurrentLineNumber}: XML entities and attribute defaults, "
                f"such as {name[:40]!r}, are not read if they are nested or come to over "
                f"{_MAX_DECLARED} characters. Write their values out."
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


class _Reader:
    """Builds elements with expat, which opens no external file unless a handler does."""

    def __init__(self, path: Path, tags: Container[str]) -> None:
        self._path, self._tags = path, tags
        self._open: list[Element] = []
        self._done: list[Element] = []
        self._depth = self._pending = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        # An attribute's default is copied into every element, so it multiplies as an entity does.
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._refuse
        parser.SkippedEntityHandler = self._refuse

    def feed(self, text: str, last: bool = False) -> list[Element]:
        self._pending += len(text)
        self._parser.Parse(text, last)
        ELEMENT_SIZE.check(self._pending, self._path)
        done, self._done = self._done, []
        return done

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        DEPTH.check(self._depth, self._path)
        tag = name.rpartition(":")[2]
        if self._open or tag in self._tags:
            self._open.append(Element(tag, attributes, self._path, self._parser.CurrentLineNumber))

    def _end(self, _name: str) -> None:
        self._depth -= 1
        if self._open:
            element = self._open.pop()
            (self._open[-1].children if self._open else self._done).append(element)
        if not self._open:
            self._pending = 0

    def _text(self, text: str) -> None:
        if self._open and not self._open[-1].children:
            self._open[-1].text += text

    def _refuse(self, name: str, *_: object) -> None:
        raise InputError(
            f"{self._path}, line {self._parser.CurrentLineNumber}: XML entities and attribute "
            f"declarations, such as that of {name!r}, are not read. Write their values out."
        )


def _decoded(path: Path, limit: Limit) -> Iterator[str]:
    """The file's text in blocks. expat knows few encodings, and trusts a stale declaration."""
    with unpacked(path, limit) as stream:
        block = stream.read(_BLOCK_BYTES)
        declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?!utf)([\w.-]+)", block, re.I)
        encoding = declared[1].decode() if declared else sniff_encoding(block)
        try:
            b" ".decode(encoding, "ignore")  # refuses codecs that are not for text
            decoder = codecs.getincrementaldecoder(encoding)()
            yield decoder.decode(block).lstrip()
            while block := stream.read(_BLOCK_BYTES):
                yield decoder.decode(block)
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"{path} cannot be read as {encoding.removesuffix('-sig')}. Save it as UTF-8, or "
                "name its encoding in its first line."
            ) from error
