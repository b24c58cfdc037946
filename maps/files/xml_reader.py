"""XML an element at a time, in bounded memory, with nothing expanded or fetched."""

import codecs
import math
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.files.text import sniff_encoding

_REMEDY = "Export the file again."
ELEMENT_SIZE = Limit(2**24, "characters in one XML element", _REMEDY)
DEPTH = Limit(100, "levels of XML", _REMEDY)
_BLOCK_BYTES = 2**18


@dataclass(slots=True)
class Element:
    """An element with all that it holds. `tag` has no namespace prefix."""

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
    """The outermost elements that have one of these tags, from a plain or packed file.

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


class _Reader:
    """Plain expat, which opens nothing unless it is given a handler that does."""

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
    """expat knows few encodings, and trusts a declaration that an editor has left behind."""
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
