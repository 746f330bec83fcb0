"""Small helpers for messages."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """A count with its noun, as in "1 sensor" and "1,200 sensors"."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"


def joined(items: Iterable[object]) -> str:
    """Items as a sentence lists them, as in "a.csv, b.csv and c.csv"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last
