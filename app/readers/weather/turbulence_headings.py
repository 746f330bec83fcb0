"""What a heading says of turbulence: the Obukhov length L, or the direction's deviation σθ."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from app.readers.tables.headings import heading_tokens, suffix_unit, unit_text
from app.values.units import ANGLE, LENGTH, normalise_spelling, parse_unit


class Quantity(IntEnum):
    """What a column holds. Of the forms of the Obukhov length, the preferred is first."""

    OBUKHOV = 1  # L
    BARE_L = 2  # L, if its values look so
    INVERSE = 3  # 1/L
    ZETA = 4  # z/L, for the height z
    SIGMA_THETA = 5


@dataclass(frozen=True)
class TurbulenceHeading:
    """A heading that names a measure of turbulence, or resembles one."""

    quantity: Quantity
    units: tuple[str, ...]  # that it states, as they are written
    other_words: tuple[str, ...]  # that are no part of any such name, and leave it in doubt


# The words of headings, in lower case.
_DEVIATION = r"(?:st(?:an)?d(?:ard)?|st|s)?dev(?:iation)?|stdv?|sdu?|sig(?:ma)?|σ|stdabw"
_DIRECTION = r"(?:wi?nd|w)?(?:dir(?:ection)?|richtung)|wd|dd|drct|th(?:eta)?|θ|azimuth|vane|from"
_IN_ONE_WORD = (
    rf"(?:wind)?(?:{_DEVIATION})(?:{_DIRECTION})|(?:{_DIRECTION})(?:{_DEVIATION})|(?:sigma|sig|σ)a"
)
_SPREAD = r"var|variance|variability|spread|range|fluct\w*"  # which is no standard deviation
_SPEED = r"(?:wind)?(?:speed|spd)|ws|wspd|vel(?:ocity)?"
_FLAG = r"flags?|qc|qa|qf|quality|status|units?"
_PLAIN = r"wind|avg|mean|average|of|the|at|in|agl|standard|st|horiz\w*|hor|yamartino|wvt|wvc?"
_UNIT = r"m|ft|feet|km|cm|met(?:er|re)s?|deg(?:ree)?s?|°|rad(?:ian)?s?"
_INSTRUMENT = r"\d+|[nsewab]|[ns][ew]|north|south|east|west|sonic|boom|mast|tower|ch|level"

# The names of the Obukhov length, with their words run together.
_OBUKHOV = r"(?:monin)?obo?u[kc]h?o[vw]"
_LENGTH = rf"l?{_OBUKHOV}(?:length|len|l|länge)?(?:scale)?l?|mol(?:en|ength)l?|lmo|lob?|obulen"
_BARE = r"l|ol|mol"
_ANY_LENGTH = rf"(?:{_LENGTH}|{_BARE})"
_INVERSE = r"(?:inv|inverse|recip|reciprocal|oneover)"
_NAMES = {
    Quantity.OBUKHOV: _LENGTH,
    Quantity.BARE_L: _BARE,
    Quantity.INVERSE: rf"{_INVERSE}{_ANY_LENGTH}|{_ANY_LENGTH}{_INVERSE}|rmol|rmo",
    Quantity.ZETA: (
        rf"(?:{_OBUKHOV}|mo)?(?:stability(?:parameter)?)?(?:zd?(?:over|o)?{_ANY_LENGTH}|zeta|ζ)"
    ),
}

_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_HEIGHT = r"(?<![\d.])[1-9]\d{0,2}(?:\.\d+)?[ _]?(?:m|ft)(?![a-z/])"
_INTERVAL = r"(?i)\d+[ _-]?(?:min(?:ute)?s?|h(?:ou)?rs?|h)(?![a-z])"  # of the averages
_CAMPBELL_OUTPUT = r"(?i)(?<![a-z])(s?d)[1u](?=_wvt)"  # the 1 of WindDir_D1_WVT is no instrument


def inverted_unit(text: str) -> str:
    """Return the unit of length in one such as 1/m or ft-1, or "" if `text` is no such unit."""
    parts = re.fullmatch(r"(?:1 ?/|/|per) ?(\w+)|(\w+)\^?-1", normalise_spelling(text).strip())
    length = (parts[1] or parts[2]) if parts else ""
    return length if parse_unit(length, LENGTH) else ""


@lru_cache(maxsize=4096)
def parse_heading(heading: str) -> TurbulenceHeading | None:
    """Return the measure of turbulence that a heading names or resembles, or None for none."""
    name, units = _name_and_units(heading)
    words = _words(name)
    if _matching(words, _FLAG):
        return None
    quantity = Quantity.SIGMA_THETA
    other_words = _beside_sigma_theta(words)
    if other_words is None:
        form = _form_of_length(words)
        if form is None:
            return None
        quantity, other_words = form
    kind = ANGLE if quantity is Quantity.SIGMA_THETA else LENGTH
    suffix = suffix_unit(re.sub(_HEIGHT, "", name), kind)
    if suffix:
        units.append(suffix)
    return TurbulenceHeading(quantity, tuple(units), tuple(other_words))


def names_turbulence(heading: str) -> bool:
    """Whether a heading is that of turbulence, and so not of the mean wind.

    A resemblance in brackets is not enough, as "direction (range 0-360)" shows.
    """
    parsed = parse_heading(heading)
    if parsed and not parsed.other_words:
        return True
    return parse_heading(re.sub(_BRACKETS, " ", heading)) is not None


def instrument_words(heading: str) -> list[str]:
    """Return the words that tell one vane from another: 78 and s, for Dir78mS and Dir78mSStd."""
    words = _words(_name_and_units(heading)[0])
    general = f"{_DEVIATION}|{_DIRECTION}|{_IN_ONE_WORD}|{_PLAIN}|{_UNIT}|d"
    return [word for word in words if not re.fullmatch(general, word)]


def _name_and_units(heading: str) -> tuple[str, list[str]]:
    """Take the units in brackets out of a heading. Other brackets belong to its name."""
    units = []

    def without_unit(brackets: re.Match[str]) -> str:
        for part in re.split(r"[,;] ", brackets[1]):
            is_unit = (parse_unit(part) or inverted_unit(part)) and part != "L"  # and no litre
            if is_unit and not re.fullmatch(_HEIGHT, part):
                units.append(part)
                return " " + brackets[1].replace(part, "", 1)
        return f" {brackets[1]} " if unit_text(brackets[1], LENGTH) else " "

    name = re.sub(_INTERVAL, " ", heading)
    return re.sub(_BRACKETS, without_unit, name), units


def _words(name: str) -> list[str]:
    """Return a name's words in lower case, with the signs of a quotient spelled out."""
    name = re.sub(_CAMPBELL_OUTPUT, r"\1", name)
    name = re.sub(r"(?i)(?<![^\W_])1[ _]?(/|over)", " inverse ", name)
    name = re.sub(r"(?<=L)(\^?-1|⁻¹)(?!\d)", " inverse ", name)
    name = re.sub(r"(?i)(?<![a-z])(sig(?:ma)?|σ)[ _-]?a(?![a-z])", r"\1 theta ", name)
    return [normalise_spelling(word) for word in heading_tokens(name)]


def _matching(words: list[str], pattern: str) -> list[str]:
    return [word for word in words if re.fullmatch(pattern, word)]


def _beside_sigma_theta(words: list[str]) -> list[str] | None:
    """Return the words that do not belong in a name of σθ, or None if this is nothing like one."""
    if "wvt" in words and "sd" in words:  # Campbell's WindVector gives no other deviation
        return []
    has_both = _matching(words, f"{_DEVIATION}|{_SPREAD}") and _matching(words, _DIRECTION)
    if not (has_both or _matching(words, _IN_ONE_WORD)) or _matching(words, _SPEED):
        return None
    known = f"{_DEVIATION}|{_DIRECTION}|{_IN_ONE_WORD}|{_PLAIN}|{_UNIT}|{_INSTRUMENT}"
    return [word for word in words if not re.fullmatch(known, word)]


def _form_of_length(words: list[str]) -> tuple[Quantity, list[str]] | None:
    """Return the form of the Obukhov length that is named, and any words that leave it in doubt."""
    if words[:2] == ["m", "o"]:
        words = ["mo", *words[2:]]
    name = [word for word in words if not re.fullmatch(f"{_PLAIN}|{_UNIT}|{_INSTRUMENT}", word)]
    for quantity, pattern in _NAMES.items():
        if re.fullmatch(pattern, "".join(name)):
            is_part_of_a_name = quantity is Quantity.BARE_L and _matching(words, "[nsewab]")
            return None if is_part_of_a_name else (quantity, [])
    if re.search(f"{_OBUKHOV}|monin|molength|stabilityparam", "".join(name)):
        return Quantity.OBUKHOV, name
    return None
