"""Numbers and identifiers, in the forms in which spreadsheets write them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table
from jitney.maps.jit.compiled import Bools, Floats

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_EMPTY = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n", "<na>", "nat"]


def cell_text(column: "pd.Series[Any]") -> "pd.Series[str]":
    """Cells as trimmed text; those that say "no value" become empty."""
    text = column.astype("string[pyarrow]").fillna("").str.strip(" \t\r\n\xa0\u202f\u200b\ufeff'")
    return text.mask(text.str.lower().isin(_EMPTY), "")


def identifier_text(column: "pd.Series[Any]") -> "pd.Series[str]":
    """Ids as text, with 7, 7.0 and "7" all the same."""
    return cell_text(column).str.replace(r"^(-?\d+)[.,]0{1,2}$", r"\1", regex=True)


def matches(text: "pd.Series[str]", pattern: str) -> Bools:
    """Whether each whole cell matches. Before 3.0, pandas does not anchor both sides of a|b."""
    found = pc.match_substring_regex(pa.array(text, pa.large_string()), f"^(?:{pattern})$")
    return np.array(pc.fill_null(found, False), bool)


@dataclass
class Cells:
    """Parses the columns of one table. Errors point to keys in the scenario's `section`."""

    table: Table
    section: str
    decimal: str | None = None

    def learn_decimal(self, degrees: "pd.Series[Any]") -> None:
        """If the coordinates have decimal commas, assume that the file's other numbers do too."""
        if not self.decimal and not pd.api.types.is_numeric_dtype(degrees):
            text = cell_text(degrees)
            commas, points = (text.str.contains(mark, regex=False).sum() for mark in ",.")
            self.decimal = "," if commas > points else None

    def numbers(
        self, column: "pd.Series[Any]", *, degrees: bool = False, whole: bool = False
    ) -> Floats:
        """Finite numbers, and NaN for anything else. `whole` ones are known to have no fraction."""
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(np.float64, na_value=np.nan)
        elif (simple := _simple_numbers(column, degrees)) is not None:
            values = simple
        else:
            text = cell_text(column)
            if pc.any(pc.invert(pc.string_is_ascii(pa.array(text)))).as_py():
                text = text.str.normalize("NFKC").str.replace("\u2212", "-")  # wide digits, say
            text = text.str.replace("[ \xa0\u202f'\u2019°]", "", regex=True)
            if degrees:  # never in the thousands, so either mark is the decimal one
                text = text.str.replace(",", ".")
            elif whole and self.decimal != ".":
                text = _drop_thousands(_drop_thousands(text, ",", r"\."), r"\.", ",").str.replace(
                    ",", "."
                )
            elif (self.decimal or self._decimal_mark(text)) == ",":
                text = _drop_thousands(text, r"\.", ",").str.replace(",", ".")
            else:
                text = _drop_thousands(text, ",", r"\.")
            array = pa.array(text)
            readable = pc.if_else(pc.match_substring_regex(array, _NUMBER), array, None)
            values = pc.cast(readable, pa.float64()).to_numpy(zero_copy_only=False)
        return np.where(np.abs(values) < 1e100, values, np.nan)  # so that no product overflows

    def identifiers(self, column: "pd.Series[Any]") -> "pd.Series[str]":
        """Node or zone ids. Raises `InputError` if one was decoded with the wrong encoding."""
        text = identifier_text(column)
        garbled = text.str.contains("\ufffd", regex=False)
        if garbled.any():
            raise InputError(
                f"{self.table}, row {garbled.idxmax()}: {text[garbled].iloc[0]!r} is not UTF-8. "
                f'Set {self.section}.encoding, for example to "cp1252".'
            )
        return text

    def _decimal_mark(self, text: "pd.Series[str]") -> str:
        marked = text[text.str.contains("[.,]")]
        ambiguous = matches(marked, r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
        clear = marked[~ambiguous]
        commas = matches(clear, r"[+-]?([\d.]*,\d+([eE].*)?|\d+(\.\d{3}){2,})").sum()
        if len(clear):
            return "," if commas > len(clear) / 2 else "."
        if marked.str.contains(",").any() or (len(marked) and self.table.separator == ";"):
            raise InputError(
                f"{self.table}, row {marked.index[0]}: {marked.iloc[0]!r} could have a decimal "
                f'mark or a thousands mark. Set {self.section}.decimal to "." or ",".'
            )
        return "."


def _simple_numbers(column: "pd.Series[Any]", degrees: bool) -> Floats | None:
    """The fast path: a column's numbers if they need no cleaning, and otherwise None."""
    text = pa.array(column.astype("string[pyarrow]"))
    text = pc.if_else(pc.equal(text, ""), None, text)
    with suppress(pa.ArrowInvalid):
        if degrees or pc.all(pc.ascii_is_decimal(text)).as_py():
            return np.asarray(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))
    return None


def _drop_thousands(text: "pd.Series[str]", group: str, decimal: str) -> "pd.Series[str]":
    grouped = matches(text, rf"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+({decimal}\d*)?")
    return text.mask(grouped, text.str.replace(group, "", regex=True)) if grouped.any() else text
