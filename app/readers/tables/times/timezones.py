"""The time zones that a phrase names: offsets from UTC, regions, full names and abbreviations."""

import re
from dataclasses import dataclass
from enum import Enum, auto

# fmt: off
# Hours ahead of UTC. Where an abbreviation has several meanings, this is the American or European.
ABBREVIATIONS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9,
    "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "AKST": -9, "AKDT": -8, "HST": -10,
}
# The words before "Time": the hours ahead of UTC in winter, and a region that keeps that time.
_FULL_NAMES = {
    "EASTERN": (-5, "America/New_York"), "CENTRAL": (-6, "America/Chicago"),
    "MOUNTAIN": (-7, "America/Denver"), "PACIFIC": (-8, "America/Los_Angeles"),
    "ALASKA": (-9, "America/Anchorage"), "ATLANTIC": (-4, "America/Halifax"),
    "HAWAII": (-10, "Pacific/Honolulu"), "BRITISH": (0, "Europe/London"),
    "CENTRAL EUROPEAN": (1, "Europe/Berlin"), "EASTERN EUROPEAN": (2, "Europe/Athens"),
    "INDIA": (5.5, "Asia/Kolkata"), "CHINA": (8, "Asia/Shanghai"), "JAPAN": (9, "Asia/Tokyo"),
    "AUSTRALIAN EASTERN": (10, "Australia/Sydney"),
    "AUSTRALIAN CENTRAL": (9.5, "Australia/Adelaide"),
}
# fmt: on
_AMBIGUOUS_ABBREVIATIONS = ("CST", "BST")  # also China's and Bangladesh's
_LARGEST_OFFSET = 14 * 60  # minutes

# The patterns are for upper case, apart from that of a region.
_WORD_START = r"(?:(?<![A-Z])|(?<=TIME|DATE))"
_HOURS = r"(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d)|(?P<fraction>[.,]\d+))?(?!\d)"
_SIGNED = rf"(?P<sign>[-+]) ?{_HOURS}"
# Ways to write an offset, and whether their sign is opposite to that of ISO 8601.
_OFFSETS = (
    (rf"ETC/GMT{_SIGNED}", True),  # as the tz database has it
    (rf"(?:UTC|GMT)(?: TIME)? ?= ?[A-Z ]+{_SIGNED}", True),  # UTC = local time + 7
    (rf"(?P<sign>ADD|SUBTRACT) {_HOURS} ?H\w* (?:TO|FOR)\b[A-Z ]*(?:UTC|GMT)", True),
    (rf"{_WORD_START}(?:UTC|GMT) ?{_SIGNED}", False),
    (rf"{_HOURS} ?H\w* (?P<sign>BEHIND|AHEAD|WEST|EAST)(?: OF)? (?:UTC|GMT)", False),
)
_NEGATIVE = ("-", "SUBTRACT", "BEHIND", "WEST")
_UNIT = r"H(?:OURS?|RS?)?|MIN(?:UTE)?S?|S(?:EC(?:OND)?S?)?"
_LABELLED_NUMBER = re.compile(
    rf"""(?:(?:UTC|GMT)\ )? (?:ZONE|TZ|OFFSET) (?:\ (?:FROM|TO)\ (?:UTC|GMT))?
    (?:\ (?:IN\ )?(?P<unit_before>{_UNIT})\b)? [ :=,;>]*
    (?P<sign>[-+]?)\ ?(?P<number>\d+(?:[:.,]\d+)?)
    (?:\ ?(?P<unit_after>{_UNIT})\b)?""",
    re.VERBOSE,
)
_CONTINENTS = "Africa|America|Antarctica|Asia|Atlantic|Australia|Canada|Europe|Indian|Pacific|US"
_REGION = rf"\b(?:{_CONTINENTS})(?:/[A-Z]\w*(?:-[A-Za-z]+)*)+|\b[ECMP]ST\d[ECMP]DT\b"
_FULL_NAME = rf"\b({'|'.join(_FULL_NAMES)}) (?:(STANDARD|DAYLIGHT|SUMMER) )?(?:SAVINGS? )?TIME\b"
_OTHER_FULL_NAME = r"\b(?!LOCAL|ARE\b|I[NS]\b|NO\b)[A-Z]+ (?:STANDARD|DAYLIGHT|SUMMER) TIME\b"
_ABBREVIATION = rf"{_WORD_START}({'|'.join(ABBREVIATIONS.keys() - {'Z'})})(?![A-Z])"
_UTC_IN_WORDS = r"(?:COORDINATED )?UNIVERSAL TIME|GREENWICH MEAN TIME|\bZULU\b"
_DENIED = r"\b(?:NOT|FROM)(?: IN)? (?:UTC|GMT)\b|\b(?:UTC|GMT) OFFSET"


class Notation(Enum):
    """How a phrase names a zone."""

    OFFSET = auto()  # UTC-7, and UTC itself
    REGION = auto()  # America/Denver or Mountain Time, whose clocks may shift for the summer
    FULL_NAME = auto()  # Mountain Standard Time
    ABBREVIATION = auto()  # MST
    UNKNOWN = auto()  # a name or a number that cannot be read with certainty


@dataclass(frozen=True)
class NamedZone:
    """One zone that a phrase names."""

    name: str  # as --timezone takes it, or "" if it is unknown
    notation: Notation
    is_guess: bool = False  # whether the words have another, less usual meaning


def find_zones(phrase: str) -> list[NamedZone]:
    """Return every zone that a phrase names. It is not asked what the zones are those of."""
    zones = [NamedZone(region, Notation.REGION) for region in re.findall(_REGION, phrase)]
    words = re.sub(_REGION, "|", phrase).upper().replace("_", " ")
    words = re.sub("[−–]", "-", words).replace("->", ":")
    words = words.replace(" MINUS ", "-").replace(" PLUS ", "+")
    words = re.sub(_UTC_IN_WORDS, "UTC", words)
    words = " ".join(re.sub(r"[()\[\]\"]", " ", words).split())

    # Each step removes what it has read, so that the UTC of UTC-7 is not read again.
    for pattern, is_opposite in _OFFSETS:
        zones += [_read_offset(match, is_opposite) for match in re.finditer(pattern, words)]
        words = re.sub(pattern, "|", words)
    zones += [_read_labelled_number(match) for match in _LABELLED_NUMBER.finditer(words)]
    words = _LABELLED_NUMBER.sub("|", words)
    zones += [_read_full_name(place, season) for place, season in re.findall(_FULL_NAME, words)]
    words = re.sub(_FULL_NAME, "|", words)
    if re.search(_OTHER_FULL_NAME, words):
        zones.append(NamedZone("", Notation.UNKNOWN))
    words = re.sub(f"{_OTHER_FULL_NAME}|{_DENIED}", "|", words)
    for abbreviation in re.findall(_ABBREVIATION, words):
        name = offset_name(60 * ABBREVIATIONS[abbreviation])
        notation = Notation.OFFSET if abbreviation in ("UTC", "GMT") else Notation.ABBREVIATION
        zones.append(NamedZone(name, notation, abbreviation in _AMBIGUOUS_ABBREVIATIONS))
    return zones


def offset_name(minutes_ahead: float) -> str:
    """Return the name of a fixed offset from UTC, such as UTC-07:00."""
    hours, minutes = divmod(round(abs(minutes_ahead)), 60)
    sign = "-" if minutes_ahead < 0 else "+"
    return f"UTC{sign}{hours:02}:{minutes:02}"


def _read_offset(match: re.Match[str], is_opposite: bool) -> NamedZone:
    """Return the zone of a matched offset. `is_opposite` says that its sign is to be reversed."""
    fraction = float((match["fraction"] or "0").replace(",", "."))
    minutes = 60 * (int(match["hours"]) + fraction) + int(match["minutes"] or 0)
    if not _is_real_offset(minutes):
        return NamedZone("", Notation.UNKNOWN)
    if (match["sign"] in _NEGATIVE) != is_opposite:
        minutes = -minutes
    return NamedZone(offset_name(minutes), Notation.OFFSET)


def _read_labelled_number(match: re.Match[str]) -> NamedZone:
    """Read "offset: -420" in its stated unit, or else in the only one that gives a real offset."""
    digits = match["number"].replace(",", ".")
    unit = (match["unit_before"] or match["unit_after"] or "")[:1]
    number = float(digits.replace(":", ""))
    # The number may count hours, minutes or seconds, or be hours and minutes, as in 0530. Each of
    # the `readings` below is one of these meanings, in minutes.
    minutes_by_unit = {"H": 60 * number, "MIN": number, "S": number / 60}
    as_hhmm = 60 * (number // 100) + number % 100
    is_guess = False
    if re.fullmatch(r"\d+:\d\d|0\d{3}", digits):
        readings = [as_hhmm]
    elif unit:
        readings = [minutes for name, minutes in minutes_by_unit.items() if name[0] == unit]
    elif minutes_by_unit["H"] <= _LARGEST_OFFSET:
        readings = [minutes_by_unit["H"]]
    else:
        is_guess = True
        readings = [minutes_by_unit["MIN"], minutes_by_unit["S"]]
        if number % 100 in (0, 30, 45):
            readings.append(as_hhmm)
        readings = [minutes for minutes in readings if minutes >= 60]
    possible = set(filter(_is_real_offset, readings))
    if len(possible) != 1:
        return NamedZone("", Notation.UNKNOWN)
    sign = -1 if match["sign"] == "-" else 1
    return NamedZone(offset_name(sign * possible.pop()), Notation.OFFSET, is_guess)


def _is_real_offset(minutes: float) -> bool:
    # Every zone in use is a whole number of quarter hours from UTC.
    return minutes <= _LARGEST_OFFSET and minutes % 15 == 0


def _read_full_name(place: str, season: str) -> NamedZone:
    """Return the zone of a name such as Eastern Standard Time. With no season, it is a region."""
    winter_hours, region = _FULL_NAMES[place]
    if not season:
        return NamedZone(region, Notation.REGION)
    if season == "STANDARD":  # Windows calls a zone so even while it keeps summer time
        return NamedZone(offset_name(60 * winter_hours), Notation.FULL_NAME, is_guess=True)
    return NamedZone(offset_name(60 * (winter_hours + 1)), Notation.FULL_NAME)
