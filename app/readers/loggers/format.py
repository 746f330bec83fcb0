"""What sets a logger's format apart from a plain table with time stamps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.readers.tables.cell_grid import Row

HEAD_ROWS = 40  # rows among which a format shows itself


@dataclass(frozen=True)
class Flag:
    """A column in which an instrument marks the rows that it does not vouch for."""

    column: str  # a pattern for its heading, as `header_word` spells it
    is_bad: Callable[[np.ndarray], np.ndarray]  # given its values as integers
    applies_to: str = ".*"  # a pattern for the headings of the readings that it is about


def _no_codes(values: np.ndarray) -> np.ndarray:
    return np.zeros(len(values), bool)


@dataclass(frozen=True)
class LoggerFormat:
    """How to recognise a format, and how to read it as its maker specifies."""

    name: str
    recognises: Callable[[list[Row]], bool]  # given the first `HEAD_ROWS` rows
    # Rewrites the rows with a plain header. Rows of data stay as they are.
    as_plain_table: Callable[[list[Row]], list[Row]] = list
    # Where a column's numbers are the maker's codes for over range or missing.
    is_code: Callable[[np.ndarray], np.ndarray] = _no_codes
    flags: tuple[Flag, ...] = ()
    harmless: tuple[str, ...] = ()  # headings that sound as if they mattered, and do not


PLAIN = LoggerFormat("a plain table", recognises=lambda rows: True)
