"""Numbers as people and spreadsheets write them."""

import re
from functools import cache

_GAPS = " \u00a0\u202f\u2009'’"  # spaces and apostrophes, which only ever group thousands
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_WITH_UNIT = re.compile(
    rf"([-+−]?[\d.,]+(?:[{_GAPS}]\d{{3}}[\d.,]*)*(?:[eE][+-]?\d+)?)"  # roughly, a number
    r"\s*(\D.*)"  # whatever follows it
)
_REMARK_START = (
    r"\s#"
    r"|\s% ?(?=[^\W\d])(?!vol\b|v/v|(?i:lel)\b)"  # not the units % vol, % v/v and % LEL
)
_LONGEST = 400  # characters in a number
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "--", "–", "—"})


class StoredNumber(str):
    """A cell that its file holds as a number, so that no decimal mark is in doubt."""


@cache
def _number_pattern(decimal: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark. Fortran's exponent d is allowed."""
    other_mark = "," if decimal == "." else "."
    point = re.escape(decimal)
    group = re.escape(_GAPS + other_mark)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eEdD][+-]?\d+)?")


def to_number(text: str, decimal: str) -> float | None:
    """Return the value of `text`, or None if it is no number with the decimal mark `decimal`.

    The mark is "." or ",". Thousands may be grouped, and a remark may follow.
    """
    if (decimal == "." or isinstance(text, StoredNumber)) and _PLAIN.fullmatch(text):
        return float(text)
    text = without_remark(text).replace("−", "-").replace("．", ".")
    text = text.strip().lstrip("'")  # a spreadsheet's mark of a number that is kept as text
    if len(text) > _LONGEST or not _number_pattern(decimal).fullmatch(text):
        return None
    digits = re.sub(rf"[^\deEdD+\-{decimal}]", "", text)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def without_remark(text: str) -> str:
    """Return the text before any remark, which begins at " #", or at MATLAB's " %" and a word."""
    if "#" not in text and "%" not in text:
        return text
    return re.split(_REMARK_START, text, maxsplit=1)[0].rstrip()


def split_unit(text: str) -> tuple[str, str]:
    """Split a cell such as "9 km/h" into number and unit. Any other is returned whole, with ""."""
    if len(text) > _LONGEST or is_number(text):
        return text, ""
    parts = _WITH_UNIT.fullmatch(without_remark(text))
    if not parts or parts[2][0] in ".,":
        return text, ""
    return parts[1], parts[2]


def is_number(text: str) -> bool:
    """Whether the text is a number with either a point or a comma as its decimal mark."""
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or says that it has no value, as "NA" and "-" do."""
    return text.lower() in MISSING


def three_digits(value: float) -> float:
    """Return the value rounded to three significant digits, as suits a default that users see."""
    return float(f"{value:.3g}")
