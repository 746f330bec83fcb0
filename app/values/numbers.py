"""Numbers as people and spreadsheets write them."""

import re
from functools import cache

_GAPS = " \u00a0\u202f\u2009'’"  # these only ever group thousands
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_WITH_UNIT = re.compile(rf"([-+−]?[\d.,]+(?:[{_GAPS}]\d{{3}}[\d.,]*)*(?:[eE][+-]?\d+)?)\s*(\D.*)")
_LONGEST = 400
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "--", "–", "—"})


class Stored(str):
    """A cell that its file holds as a number, so that no decimal mark is in doubt."""


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape(_GAPS + ("," if decimal == "." else "."))
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eEdD][+-]?\d+)?")


def to_number(text: str, decimal: str) -> float | None:
    """The value of `text` if `decimal`, a point or a comma, is the decimal mark; else None."""
    if (decimal == "." or isinstance(text, Stored)) and _PLAIN.fullmatch(text):
        return float(text)
    text = without_remark(text).replace("−", "-").replace("．", ".").strip().lstrip("'")
    if len(text) > _LONGEST or not _pattern(decimal).fullmatch(text):
        return None
    digits = re.sub(rf"[^\deEdD+\-{decimal}]", "", text)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def without_remark(text: str) -> str:
    """After a space, # begins a remark. So does MATLAB's %, if a word follows."""
    if "#" not in text and "%" not in text:
        return text
    return re.split(r"\s#|\s% ?(?=[^\W\d])(?!vol\b|v/v|(?i:lel)\b)", text, maxsplit=1)[0].rstrip()


def split_unit(text: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "9 km/h". Any other cell is returned whole."""
    if len(text) > _LONGEST or is_number(text):
        return text, ""
    found = _WITH_UNIT.fullmatch(without_remark(text))
    return (found[1], found[2]) if found and found[2][0] not in ".," else (text, "")


def is_number(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def three_digits(value: float) -> float:
    """The value rounded to three significant digits, as suits a default that users see."""
    return float(f"{value:.3g}")
