"""Read dates, whichever of the day, the month and the year comes first."""

import re
from datetime import date, timedelta
from math import nan
from pathlib import Path

import numpy as np

from app.errors import AmbiguousInput, InputError, cut

_UNIX_EPOCH = date(1970, 1, 1)
_ORDERS = ("ymd", "dmy", "mdy")
# An order is taken if every other spreads the record over this many times as many days.
_SPAN_RATIO = 5
# fmt: off
# How each month's name begins in English, German, French, Spanish and Dutch.
_MONTHS = (
    "jan|ene", "feb|f[eé]v", "m[aä]r|mrt", "a[pbv]r", "ma[yi]|mei", "jun|juin", "jul|juil",
    "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]",
)
# fmt: on


def read_dates(texts: list[str], notes: str, asked_order: str | None, path: Path) -> np.ndarray:
    """Return each date as days since 1970, or NaN if the text is no date.

    The order of day and month is the one that makes the most dates valid. Among several, it is
    `asked_order` (--date-order), or a pattern such as dd/mm/yyyy in the `notes` (headings and
    comments), or the one by which the record goes on from day to day. Otherwise it raises
    `AmbiguousInput`.
    """
    days = {order: np.array([_parse_date(text, order) for text in texts]) for order in _ORDERS}
    valid_count = {order: np.isfinite(days[order]).sum() for order in _ORDERS}
    fitting = [order for order in _ORDERS if valid_count[order] == max(valid_count.values())]
    first_reading = days[fitting[0]]
    if all(np.array_equal(days[order], first_reading, equal_nan=True) for order in fitting):
        if asked_order and valid_count[asked_order] and asked_order not in fitting:
            raise InputError(f"{path}: its dates do not fit --date-order {asked_order}")
        return first_reading
    stated_order = asked_order or _order_in_notes(notes)
    if stated_order and stated_order in fitting:
        return days[stated_order]
    return days[_likeliest_order({order: days[order] for order in fitting}, texts, path)]


def four_digit_year[Year: (int, np.ndarray)](year: Year) -> Year:
    """Return the year from 1950 to 2049 that has these last two digits."""
    return (year + 50) % 100 + 1950


def _order_in_notes(notes: str) -> str | None:
    """Return "dmy" or "mdy" if the notes hold a pattern such as dd/mm/yyyy, or else None."""
    pattern = re.search(r"(?i)\b(dd?\W?mm?|mm?\W?dd?)\W?yy", notes)
    if not pattern:
        return None
    return "dmy" if pattern[1][0] in "dD" else "mdy"


def _likeliest_order(days: dict[str, np.ndarray], texts: list[str], path: Path) -> str:
    """Choose among orders that make equally many `texts` valid, given the `days` by each."""
    spans = {order: np.nanmax(values) - np.nanmin(values) + 1 for order, values in days.items()}
    best, runner_up, *_ = sorted(spans, key=spans.__getitem__)
    if _SPAN_RATIO * spans[best] < spans[runner_up]:
        return best
    if "dmy" in days and any(re.match(r"\d\d?\.\d\d?\.\d{4}", text) for text in texts):
        return "dmy"  # those who write dots put the day first
    differences = np.nan_to_num(np.abs(days[best] - days[runner_up]))
    if not differences.any():
        return best
    example = int(differences.argmax())
    readings = [_UNIX_EPOCH + timedelta(days[order][example].item()) for order in (best, runner_up)]
    raise AmbiguousInput(
        f"{path}: the date {cut(texts[example].strip())!r} may be {readings[0]} or {readings[1]}; "
        f"say which with --date-order {best} or {runner_up}"
    ).among("--date-order", list(days))


def _parse_date(text: str, order: str) -> float:
    """Return the days since 1970, or NaN. A month's name or a leading year overrules `order`."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text[:60].lower())
    numbers = re.findall(r"\d+", text)
    month_by_name = _named_month(text)
    year_leads = bool(numbers) and len(numbers[0]) == 4
    if month_by_name and len(numbers) == 2:
        year_text, day_text = numbers if year_leads else numbers[::-1]
        parts = {"y": year_text, "m": str(month_by_name), "d": day_text}
    elif len(numbers) == 3:
        parts = dict(zip("ymd" if year_leads else order, numbers, strict=True))
    else:
        return nan
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year = four_digit_year(year)
        parsed = date(year, int(parts["m"]), int(parts["d"]))
    except (ValueError, OverflowError):
        return nan
    return (parsed - _UNIX_EPOCH).days if 1800 < year < 2200 else nan


def _named_month(text: str) -> int | None:
    """Return the latest month, from 1, that a word names. The weekday "mardi" is like March."""
    words = re.findall(r"[^\W\d]{3,}", text)
    for month in range(12, 0, -1):
        if any(re.match(_MONTHS[month - 1], word) for word in words):
            return month
    return None
