"""One column of a long table, kept in arrays: numbers as floats, and texts as codes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np

from app.values.numbers import is_missing, is_number, split_unit
from app.values.path_units import parse_path_unit
from app.values.units import parse_unit

# What loggers and weather services write for a gap, beside the words that any table may have.
_GAPS = {"m", "nodata", "missing", "x", "?", "---", "//", "mm", ".", "inf", "-inf", "+inf"}
_COMMA_TO_POINT = str.maketrans(",.", ".x")  # and a point then spoils the number

type Coded = tuple[np.ndarray, list[str]]  # each row's index into the texts, and those texts


def is_gap(text: str) -> bool:
    """Whether a cell of a record stands for no value, as "NA", "M" and "---" do."""
    return is_missing(text) or text.lower() in _GAPS


def is_mostly_text(cells: list[str]) -> bool:
    """Whether fewer than half of the cells that are no gaps hold a number, with or without unit."""
    filled = [cell for cell in cells if not is_gap(cell)]
    numbers = 0
    for number, unit in map(split_unit, filled):
        if is_number(number) and (not unit or parse_unit(unit) or parse_path_unit(unit)):
            numbers += 1
    return 2 * numbers < len(filled)


@dataclass
class StoredColumn:
    """A column that is filled piece by piece. One of numbers keeps the text of its other cells."""

    is_text: bool
    _length: int = 0
    _values: list[np.ndarray] = field(default_factory=list)
    _text_rows: list[np.ndarray] = field(default_factory=list)  # that hold no plain number
    _text_codes: list[np.ndarray] = field(default_factory=list)
    _code_of_text: dict[str, int] = field(default_factory=dict)

    def add_cells(self, cells: Sequence[str], has_decimal_comma: bool = False) -> None:
        """Append the cells of some rows."""
        if self.is_text:
            self._add_texts(cells)
            self._length += len(cells)
            return
        values = _plain_numbers(cells, has_decimal_comma)
        text_rows = np.flatnonzero(~np.isfinite(values))
        self.add_numbers(values, text_rows, [cells[row] for row in text_rows.tolist()])

    def add_numbers(self, values: np.ndarray, text_rows: np.ndarray, texts: list[str]) -> None:
        """Append parsed numbers. Those at `text_rows` are not finite, and were written `texts`."""
        self._values.append(values)
        self._text_rows.append(self._length + text_rows)
        self._add_texts(texts)
        self._length += len(values)

    def _add_texts(self, texts: Sequence[str]) -> None:
        """Append texts as codes. A text that is new gets the next free code."""
        code_of = self._code_of_text
        codes = [code_of.setdefault(text, len(code_of)) for text in texts]
        self._text_codes.append(np.array(codes, np.int32))

    def plain_numbers(self) -> np.ndarray:
        """Return a new array of each row's number. It means nothing in the rows of `text_cells`."""
        return np.full(self._length, nan) if self.is_text else np.concatenate(self._values)

    def text_cells(self) -> tuple[np.ndarray, Coded]:
        """Return the indices of the rows that hold no plain number, and their texts."""
        rows = np.arange(self._length) if self.is_text else np.concatenate(self._text_rows)
        return rows, self._coded_texts()

    def _coded_texts(self) -> Coded:
        texts = [text.strip(" \"'") for text in self._code_of_text]
        return np.concatenate(self._text_codes), texts

    def all_as_texts(self) -> Coded:
        """Return the texts of all rows. Numbers are written anew, so that 1.0 and 1 are one."""
        if self.is_text:
            return self._coded_texts()
        text_rows, (text_codes, texts) = self.text_cells()
        numbers, codes = np.unique(self.plain_numbers(), return_inverse=True)
        codes[text_rows] = text_codes + len(numbers)
        return codes, [f"{number:.15g}" for number in numbers] + texts


def _plain_numbers(cells: Sequence[str], has_decimal_comma: bool) -> np.ndarray:
    """Return the cells that Python reads as floats, and NaN for the others."""
    count = len(cells)
    if has_decimal_comma:
        cells = "\0".join(cells).translate(_COMMA_TO_POINT).split("\0")
    try:
        return np.fromiter(map(float, cells), float, count)
    except ValueError:
        return np.fromiter(map(_float_or_nan, cells), float, count)


def _float_or_nan(text: str) -> float:
    try:
        return float(text) if text else nan
    except ValueError:
        return nan
