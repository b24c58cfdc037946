"""Reading columns of a CSV, Parquet or Excel file in chunks, with every row accounted for."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import PARQUET, TEXT, format_of
from jitney.maps.files.limits import SHEET_BYTES, UNPACKED_BYTES, Limit
from jitney.maps.files.text import sniff_encoding

_SEPARATORS = ",;\t|"
_HEADER_SEARCH_ROWS = 60
_LONGEST_LINE = 2**22
_CHUNK_ROWS = 100_000

Rows = Generator[list[str]]


def column_key(name: object) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", str(name)).lower()


def match_columns(names: Sequence[str], aliases: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """Map each role (a column's purpose) to the first of its aliases among the file's `names`."""
    spelled = {column_key(name): name for name in names}
    found = {}
    for role, accepted in aliases.items():
        for alias in accepted:
            if alias in names or column_key(alias) in spelled:
                found[role] = alias if alias in names else spelled[column_key(alias)]
                break
    return found


@dataclass
class Table:
    """A table whose header has been found. The counts describe the latest pass over it."""

    path: Path
    names: list[str]
    separator: str = ""
    keep_long_rows: bool = False
    blank_rows: int = 0
    long_rows: list[int] = field(default_factory=list)
    sheet: str = ""
    titles: list[list[str]] = field(default_factory=list)  # the rows above the header
    _rows: Callable[[], Rows] | None = None
    _header_row: int = 0
    _constants: dict[str, str] = field(default_factory=dict)  # the last of `names`, on every row

    def __str__(self) -> str:
        return str(self.path)

    def unused(self, columns: Mapping[str, str]) -> list[str]:
        """The named columns that play none of these roles."""
        return [name for name in self.names if name and name not in columns.values()]

    def chunks(self, columns: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        """The columns under their roles' names, indexed by data row from 1.

        A row with text beyond the header may have shifted cells, so unless `keep_long_rows` is
        set it is left out and listed in `long_rows`.
        """
        for name in columns.values():
            if self.names.count(name) > 1:
                raise InputError(f"{self} has two columns named {name!r}. Rename one.")
        self.blank_rows, self.long_rows = 0, []
        fixed = {role: self._constants[n] for role, n in columns.items() if n in self._constants}
        own = {role: name for role, name in columns.items() if role not in fixed}
        chunks = self._text_chunks(self._rows(), own) if self._rows else self._batches(own)
        return (chunk.assign(**fixed) for chunk in chunks)

    def grid(self, limit: Limit) -> pd.DataFrame:
        """Every cell below the header, with the columns numbered from 0 and the rows from 1."""
        if not self._rows:
            with _parquet(self.path) as file:
                limit.check(file.metadata.num_rows * len(self.names), self)
                frame: pd.DataFrame = file.read().to_pandas(ignore_metadata=True)
        else:
            cells: list[list[str]] = []
            self.blank_rows = width = 0
            with closing(self._rows()) as rows:
                for row in islice(rows, self._header_row + 1, None):
                    if not "".join(row).strip("\x1a\0 \t"):
                        self.blank_rows += 1
                        continue
                    cells.append(row)
                    width = max(width, len(row), len(self.names))
                    limit.check(len(cells) * width, self)
            padded = [row + [""] * (width - len(row)) for row in cells]
            frame = pd.DataFrame(padded, dtype="string[pyarrow]")
        return frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))

    def add_constants(self, values: Mapping[str, str]) -> None:
        """Add columns that have one value throughout, unless the table has them."""
        self._constants = {name: x for name, x in values.items() if name not in self.names}
        self.names = [*self.names, *self._constants]

    def _batches(self, columns: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        first, names = 1, sorted(set(columns.values()))
        with _parquet(self.path) as file:
            for batch in file.iter_batches(_CHUNK_ROWS, columns=names, use_threads=False):
                frame = batch.to_pandas(ignore_metadata=True)
                chunk = pd.DataFrame({role: frame[name] for role, name in columns.items()})
                chunk.index += first
                first += len(chunk)
                yield chunk

    def _text_chunks(self, rows: Rows, columns: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        width = len(self.names) - len(self._constants)
        positions = [self.names.index(name) for name in columns.values()]
        pick = itemgetter(*positions, 0)  # one more, so that it always returns a tuple
        cells: list[tuple[str, ...]] = []
        numbers: list[int] = []
        number = 0
        with closing(rows):
            for row in islice(rows, self._header_row + 1, None):
                if not (row and row[0].strip("\x1a\0 \t")) and not "".join(row[1:]).strip():
                    self.blank_rows += 1
                    continue
                number += 1
                if len(row) < width:
                    row += [""] * (width - len(row))
                elif len(row) > width and not self.keep_long_rows and "".join(row[width:]).strip():
                    self.long_rows.append(number)
                    continue
                cells.append(pick(row))
                numbers.append(number)
                if len(cells) == _CHUNK_ROWS:
                    yield _frame(columns, cells, numbers)
                    cells, numbers = [], []
        if cells:
            yield _frame(columns, cells, numbers)


def _frame(roles: Iterable[str], cells: list[tuple[str, ...]], numbers: list[int]) -> pd.DataFrame:
    columns = {role: [row[k] for row in cells] for k, role in enumerate(roles)}
    return pd.DataFrame(columns, index=numbers, dtype="string[pyarrow]")


def open_table(
    source: Path,
    is_header: Callable[[list[str]], bool],
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Open a table at the first row that `is_header` accepts, else at the likeliest one."""
    if _is_workbook(source):
        readers = {"": partial(_sheet_rows, source, is_header, sheet)}
    else:
        if (kind := format_of(source)) == PARQUET:
            with _parquet(source) as file:
                return Table(source, file.schema_arrow.names)
        if kind != TEXT and not (encoding and kind == "binary"):
            raise InputError(f"{source} is {kind}, not a table. Save it as CSV, Parquet or .xlsx.")
        with unpacked(source) as stream:
            head = stream.read(4096)
        encoding = known_encoding(encoding) if encoding else sniff_encoding(head)
        readers = {mark: partial(_csv_rows, source, encoding, mark) for mark in _SEPARATORS}
    candidates = [
        Table(source, names, separator, sheet=sheet or "", _rows=rows, _header_row=position)
        for separator, rows in readers.items()
        for position, names in enumerate(_first_rows(rows()))
    ]
    if not any(table.names for table in candidates):
        raise InputError(f"{source} is empty or not a table. It needs at least a header row.")
    for table in sorted(candidates, key=lambda table: table._header_row):
        if is_header(table.names):
            split_alike = [row.names for row in candidates if row.separator == table.separator]
            table.titles = [names for names in split_alike[: table._header_row] if names]
            return table
    likeliest = max(candidates, key=lambda table: (_count_words(table.names), len(table.names)))
    if _looks_like_data(likeliest, candidates):
        first = next(t for t in candidates if t.separator == likeliest.separator and t.names)
        raise InputError(
            f"{source} seems to have no header: it starts with the values "
            f"{', '.join(name[:40] for name in first.names[:8])}. Add a first row that names the "
            "columns."
        )
    return likeliest


def _count_words(cells: list[str]) -> int:
    return sum(cell[:1].isalpha() and not _is_value(cell) for cell in cells)


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return bool(re.search(r"^[+-]?\.?\d|\d:\d\d|^[^\W\d]+[ ./-]+\d\d?\W+\d{4}\b", cell))


def _looks_like_data(header: Table, rows: list[Table]) -> bool:
    """Whether a supposed header has values just where the next row has, or names that recur."""
    split_alike = [row for row in rows if row.separator == header.separator and row.names]
    later = [row.names for row in split_alike if row._header_row > header._header_row]
    pairs = zip(header.names, later[0] if later else [], strict=False)
    alike = all(_is_value(above) == _is_value(below) for above, below in pairs if above and below)
    if alike and any(map(_is_value, header.names)):
        return True
    cells = {cell for row in later if row != header.names for cell in row if cell}
    return header is split_alike[0] and len(cells.intersection(header.names)) > 1


def known_encoding(encoding: str) -> str:
    """Return the user's encoding, or raise `InputError` if there is none of that name."""
    try:
        b" ".decode(encoding, "replace")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try 'cp1252' or 'utf-8'.") from None
    return encoding


def _first_rows(rows: Rows) -> list[list[str]]:
    first = []
    with closing(rows):
        try:
            for row in islice(rows, _HEADER_SEARCH_ROWS):
                names = [cell.strip() for cell in row]
                while names and not names[-1]:
                    names.pop()
                first.append(names)
        except _QuoteError:
            pass  # a wrong separator misreads quotes; a real error is raised again later
    return first


class _QuoteError(InputError):
    pass


def _csv_rows(path: Path, encoding: str, separator: str) -> Rows:
    # Numbers and dates read the same in every legacy code page, so other bytes need not stop us.
    with unpacked(path) as stream:
        text = io.TextIOWrapper(stream, encoding, errors="replace", newline="")
        lines = iter(partial(text.readline, _LONGEST_LINE), "")
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            yield from reader
        except UnicodeError as error:
            raise InputError(
                f"{path} is not in {encoding} ({error}). Correct the key encoding."
            ) from error
        except csv.Error as error:
            raise _QuoteError(
                f"{path}, at or above line {reader.line_num}: {error}. "
                "Look for a quotation mark that is not closed or not doubled."
            ) from error


@contextmanager
def _parquet(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        content: Any = path
        if file.read(4) != b"PAR1":  # compressed, but Parquet needs to seek
            with unpacked(path, SHEET_BYTES) as stream:
                content = pa.BufferReader(stream.read())
    try:
        with pq.ParquetFile(content, pre_buffer=False, buffer_size=2**20) as table:
            groups = map(table.metadata.row_group, range(table.num_row_groups))
            UNPACKED_BYTES.check(sum(group.total_byte_size for group in groups), path)
            yield table
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Fetch it again.") from error


def _is_workbook(path: Path) -> bool:
    if not path.is_file() or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return False
        SHEET_BYTES.check(sum(member.file_size for member in archive.infolist()), path)
    return True


def sheet_names(path: Path) -> list[str]:
    """The names of a workbook's sheets; none for any other file."""
    if not _is_workbook(path):
        return []
    with _workbook(path) as book:
        return [sheet.title for sheet in book.worksheets]


def _sheet_rows(path: Path, is_header: Callable[[list[str]], bool], name: str | None) -> Rows:
    """The rows of the named sheet, or else of the one that has the header."""

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # some writers record a wrong size, which would cut rows off
        for row in sheet.iter_rows(values_only=True):
            yield ["" if cell is None else str(cell) for cell in row]

    with _workbook(path) as book:
        if name is not None:
            yield from rows(book[name])
            return
        sheets = [s for s in book.worksheets if any(map(is_header, _first_rows(rows(s))))]
        if len(sheets) > 1:
            titles = ", ".join(sheet.title for sheet in sheets)
            raise InputError(f"{path} has data on several sheets ({titles}). Save each alone.")
        yield from rows((sheets or book.worksheets)[0])


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with (
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            yield book
    except (KeyError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}). Save it again, or as CSV.") from error
