"""Numbers as people and spreadsheets write them."""

import re
from functools import cache

_GAPS = " \u00a0\u202f\u2009'’"  # these only ever group thousands
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—"})


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape(_GAPS + ("," if decimal == "." else "."))
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eEdD][+-]?\d+)?")


def to_number(text: str, decimal: str) -> float | None:
    """The value of `text` if `decimal`, a point or a comma, is the decimal mark; else None."""
    text = re.sub(r"\s+#.*", "", text).replace("−", "-").strip().lstrip("'")
    if not _pattern(decimal).fullmatch(text):
        return None
    digits = re.sub(rf"[^\deEdD+\-{decimal}]", "", text)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def is_number(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def is_missing(text: str) -> bool:
    return text.lower() in MISSING
