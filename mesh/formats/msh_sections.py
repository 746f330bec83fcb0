"""The sections of a gmsh file, such as $Nodes, and the numbers in them, in text or binary."""

import re
from collections.abc import Iterator

import numpy as np

from mesh.formats.contents import parse_numbers, to_integers

_HEADING = re.compile(rb"\$(\w+)[ \t]*(?:\r\n|\n|\r)")
_LINE = re.compile(rb"\s*([^\r\n]*)(?:\r\n|\n|\r)")


def split_sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the body of each section of a gmsh file."""
    position = 0
    while heading := _HEADING.search(data, position):
        name = heading[1].decode()
        end = data.find(b"$End" + heading[1], heading.end())
        if end < 0:
            raise ValueError(f"${name[:40]} has no end")
        yield name, data[heading.end() : end]
        position = end + len("$End")


class MshSection:
    """Reads the numbers of one section in turn.

    A letter names a number's type: i(nt), s(ize_t) or d(ouble). For a binary file, `dtypes` has
    NumPy's type for each letter, such as "<i4". For text it is empty.
    """

    def __init__(self, data: bytes, dtypes: dict[str, str]) -> None:
        self.data = data
        self.dtypes = dtypes
        self.position = 0  # in bytes, or in numbers once a text has been parsed
        self._parsed: np.ndarray | None = None

    @property
    def is_binary(self) -> bool:
        """Whether the numbers are stored as bytes, and not as text."""
        return bool(self.dtypes)

    def read_line(self) -> bytes:
        """Return the next line. Some lines at a section's start are text in binary files too."""
        line = _LINE.match(self.data, self.position)
        if not line:
            raise ValueError("a section ends early")
        self.position = line.end()
        return line[1].strip()

    def remaining(self) -> np.ndarray:
        """Return all that is left of a text, or of a binary section of integers."""
        if self.is_binary:
            count = (len(self.data) - self.position) // 4
            return np.frombuffer(self.data, self.dtypes["i"], count, self.position)
        if self._parsed is None:
            self._parsed = parse_numbers(self.data[self.position :])
            self.position = 0
        return self._parsed[self.position :]

    def read_table(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """Read `count` rows, and return an array for each of `columns`: a letter and a width."""
        widths = [width for _, width in columns]
        if self.is_binary:
            row_size = sum(width * int(self.dtypes[letter][2:]) for letter, width in columns)
            available = len(self.data) - self.position
        else:
            row_size = sum(widths)
            available = len(self.remaining())
        if min(count, *widths) < 0 or count * row_size > available:
            raise ValueError("a section has fewer numbers than it announces")
        if self.is_binary:
            dtype = np.dtype([("", self.dtypes[letter], (width,)) for letter, width in columns])
            records = np.frombuffer(self.data, dtype, count, self.position)
            arrays = [records[name] for name in dtype.names or ()]
        else:
            rows = self.remaining()[: count * row_size].reshape(count, row_size)
            arrays = np.hsplit(rows, np.cumsum(widths[:-1]))
        self.position += count * row_size
        return [
            array if letter == "d" else to_integers(array)
            for array, (letter, _) in zip(arrays, columns, strict=False)
        ]

    def read_integers(self, letters: str) -> list[int]:
        """Read one integer for each letter, which names its type: i(nt) or s(ize_t)."""
        return [int(self.read_table(1, (letter, 1))[0][0, 0]) for letter in letters]

    def read_list(self) -> list[int]:
        """Read a count, and return that many integers after it."""
        (count,) = self.read_integers("s")
        return list(self.read_table(count, ("i", 1))[0].ravel().tolist())

    def check_finished(self) -> None:
        """Raise ValueError if any number is left."""
        if len(self.data[self.position :].strip() if self.is_binary else self.remaining()):
            raise ValueError("a section has more numbers than it announces")
