"""What one kind of table holds, and the headings by which its columns are found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from app.readers.tables.headings import header_word, is_unit_suffix, split_heading
from app.values.units import parse_unit

_USUAL_SUFFIXES = ("", "m", "s", "deg")

type Rank = tuple[bool, int]  # whether the suffix is unusual, and the name's place among aliases


class HeadingMatch(NamedTuple):
    """The column of a schema that a heading names."""

    column: str
    rank: Rank  # the lowest is the best
    note: str  # what else the heading says, such as a unit


@dataclass(frozen=True)
class Schema:
    """One kind of table, such as one of sensors: its columns, their names and their quantities."""

    content: str  # what its rows are, such as "sensors"
    example: str  # a header to suggest
    aliases: dict[str, tuple[str, ...]]  # each column's names, the preferred first
    required: tuple[tuple[str, ...], ...]  # a header has all the columns of one of these
    # What the columns can be in a file without a header, given which of them hold numbers.
    unlabelled: Callable[[tuple[bool, ...]], list[tuple[str, ...]]]
    # The physical quantity, such as a length, of each column that has a unit.
    kinds: dict[str, str] = field(default_factory=dict)
    # Finds the columns that only the whole header reveals. They go before those found by name.
    find_by_header: Callable[[list[str]], dict[str, list[int]]] = lambda header: {}

    @property
    def has_beams(self) -> bool:
        """Whether a row may have a far end, and so a map may have lines."""
        return "x2" in self.aliases

    def ranked_columns(self, header: list[str]) -> dict[str, list[int]]:
        """Return, for each column in the header, the indices of the headings that name it best."""
        by_rank: dict[str, dict[Rank, list[int]]] = {}
        for k, heading in enumerate(header):
            match = self.match(heading)
            if match:
                by_rank.setdefault(match.column, {}).setdefault(match.rank, []).append(k)
        best = {}
        for column in self.aliases:
            if column in by_rank:
                best_rank = min(by_rank[column])
                best[column] = by_rank[column][best_rank]
        return best | self.find_by_header(header)

    def match(self, heading: str) -> HeadingMatch | None:
        """Return the column that a heading names, with or without a unit, or None for none."""
        for name, suffix, note in split_heading(heading):
            word = header_word(name)
            is_usual = suffix.lower() in _USUAL_SUFFIXES
            for column, names in self.aliases.items():
                if word not in names:
                    continue
                quantity = self.kinds.get(column)
                if suffix and not (quantity and (is_usual or is_unit_suffix(suffix, quantity))):
                    continue
                stated = ", ".join(filter(None, [suffix, note]))
                if not stated and quantity and len(word) > 2 and parse_unit(word, quantity):
                    stated = word  # the name is itself a unit, as "minutes" is
                return HeadingMatch(column, (not is_usual, names.index(word)), stated)
        return None

    def is_header(self, cells: list[str]) -> bool:
        """Whether a row's cells name all the columns that this kind of table requires."""
        if sum(map(bool, cells)) < 2:
            return False
        present = self.ranked_columns(cells).keys()
        return any(present >= set(columns) for columns in self.required)
