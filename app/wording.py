"""Small helpers for messages."""

from collections.abc import Iterable
from decimal import Decimal


def counted(number: int, noun: str) -> str:
    """Return a count with its noun, as in "1 sensor" and "1,200 sensors"."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"


def joined(items: Iterable[object]) -> str:
    """Return items as a sentence lists them, as in "a.csv, b.csv and c.csv"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def plain_number(value: float, digits: int) -> str:
    """Return a number rounded to so many significant digits, as in "290" and never "2.9e+02"."""
    return f"{Decimal(f'{value:.{digits}g}'):,f}"


def percent(share: float) -> str:
    """Return a share (0 to 1) in whole per cent, but never as 100% or 0% unless it is so."""
    is_nearly_none_or_all = 1e-9 < share < 0.01 or 0.99 < share < 1 - 1e-9
    return precise_percent(share) if is_nearly_none_or_all else f"{share:.0%}"


def precise_percent(share: float) -> str:
    """Return a share in per cent to one decimal, but never as 100.0% or 0.0% unless it is so."""
    if 1e-9 < share < 0.0005:
        return f"{plain_number(100 * share, 1)}%"
    return f"{min(share, 0.999) if share < 1 - 1e-9 else share:.1%}"
