"""Small helpers for messages."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """Return a count with its noun, as in "1 sensor" and "1,200 sensors"."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"


def joined(items: Iterable[object]) -> str:
    """Return items as a sentence lists them, as in "a.csv, b.csv and c.csv"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    """Return a share (0 to 1) in whole per cent, but never as 100% or 0% unless it is so."""
    is_nearly_none_or_all = 1e-9 < share < 0.01 or 0.99 < share < 1 - 1e-9
    return f"{min(share, 0.999):.1%}" if is_nearly_none_or_all else f"{share:.0%}"
