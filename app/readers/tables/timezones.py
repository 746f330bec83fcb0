"""The time zone that a heading or a comment states."""

import re
from dataclasses import dataclass

# fmt: off
# Hours ahead of UTC. Where an abbreviation has several meanings, this is the American or European.
ABBREVIATIONS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2,
    "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4,
    "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}
# fmt: on
_START = r"(?:(?<![A-Z])|(?<=TIME|DATE))"
_HOURS = r"(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d)|(?P<fraction>[.,]\d+))?(?!\d)"
_SIGNED = rf"(?P<sign>[-+]) ?{_HOURS}"
# Ways to write an offset, and whether their sign is opposite to that of ISO 8601.
_OFFSETS = (
    (rf"ETC/GMT{_SIGNED}", True),  # as the tz database has it
    (rf"(?:UTC|GMT)(?: TIME)? ?= ?[A-Z ]+{_SIGNED}", True),  # UTC = local time + 7
    (rf"(?P<sign>ADD|SUBTRACT) {_HOURS} ?H\w* (?:TO|FOR)\b[A-Z ]*(?:UTC|GMT)", True),
    (rf"{_START}(?:UTC|GMT) ?{_SIGNED}", False),
    (rf"{_HOURS} ?H\w* (?P<sign>BEHIND|AHEAD|WEST|EAST)(?: OF)? (?:UTC|GMT)", False),
    (rf"(?:ZONE|TZ|OFFSET(?: (?:FROM|TO) (?:UTC|GMT))?)(?: \(H\w*\))?[ :=,;>]*{_SIGNED}", False),
    (rf"(?:UTC|GMT) OFFSET(?: \(H\w*\))?[ :=,;]*(?P<sign>){_HOURS}", False),
)
_NEGATIVE = ("-", "SUBTRACT", "BEHIND", "WEST")
_CONTINENTS = "Africa|America|Antarctica|Asia|Atlantic|Australia|Canada|Europe|Indian|Pacific|US"
_REGION = rf"\b(?:{_CONTINENTS})(?:/[A-Z]\w*(?:-[A-Za-z]+)*)+|\b[ECMP]ST\d[ECMP]DT\b"
_ABBREVIATION = rf"{_START}({'|'.join(name for name in ABBREVIATIONS if name != 'Z')})(?![A-Z])"
_DENIED = r"\b(?:NOT|FROM)(?: IN)? (?:UTC|GMT)\b|\b(?:UTC|GMT) OFFSET"


@dataclass(frozen=True)
class StatedZone:
    name: str  # as --timezone takes it
    certain: bool  # UTC, or an offset from it. The user may overrule any other.


def zone_in(text: str) -> StatedZone | None:
    """Return the zone that a text states: an offset, else a region, else an abbreviation.

    A text with abbreviations that differ, such as "CET/CEST", states none.
    """
    words = re.sub("[−–]", "-", text.upper().replace("_", " "))
    words = words.replace(" MINUS ", "-").replace(" PLUS ", "+")
    for pattern, opposite in _OFFSETS:
        offset = re.search(pattern, words)
        if offset:
            fraction = float((offset["fraction"] or "0").replace(",", "."))
            minutes = 60 * (int(offset["hours"]) + fraction) + int(offset["minutes"] or 0)
            if (offset["sign"] in _NEGATIVE) != opposite:
                minutes = -minutes
            return StatedZone(offset_name(minutes), certain=True)
    region = re.search(_REGION, text)
    if region:
        return StatedZone(region[0], certain=False)
    names = re.findall(_ABBREVIATION, re.sub(_DENIED, "", words))
    if len({ABBREVIATIONS[name] for name in names}) == 1:
        return StatedZone(offset_name(60 * ABBREVIATIONS[names[0]]), names[0] in ("UTC", "GMT"))
    return None


def offset_name(minutes_ahead: float) -> str:
    """Return the name of a fixed offset from UTC, such as UTC-07:00."""
    hours, minutes = divmod(round(abs(minutes_ahead)), 60)
    sign = "-" if minutes_ahead < 0 else "+"
    return f"UTC{sign}{hours:02}:{minutes:02}"
