"""What a heading, a title or a comment says about a column: its name, and its unit.

A `quantity` is what a column measures: one of LENGTH, TIME, SPEED, ANGLE and CONCENTRATION.
"""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import NamedTuple

from app.values.path_units import parse_path_unit
from app.values.units import (
    ANGLE,
    CONCENTRATION,
    LENGTH,
    OTHER_MEASURE,
    SCALE,
    SPEED,
    TIME,
    Unit,
    begins_unit,
    is_lookalike,
    normalise_spelling,
    parse_unit,
)

_LONGEST_HEADING = 200  # characters that are looked at
_MOST_NAME_GAPS = 8  # places at which a heading's name may end
_MOST_UNIT_GAPS = 12  # places at which a unit may begin or end within a heading
_MOST_UNIT_WORDS = 4

# Round, square or full-width brackets, with at most one level of round ones inside.
_BRACKETS = re.compile(r"[(\[（]((?:[^()\[\]（）]|\([^()]*\))*)[)\]）]")
_CAMEL_CASE_GAP = r"(?<=[a-z])(?=[A-Z])"
_NAME_GAP = rf"[\s_/,.:-]+|{_CAMEL_CASE_GAP}|(?=°)"
_UNIT_GAP = rf"[\s_/,:-]+|{_CAMEL_CASE_GAP}|(?=°)|$"
_WORD_GAP = rf"{_CAMEL_CASE_GAP}|(?<=[A-Z])(?=[A-Z][a-z]{{2}})"  # also after the WS of WSAvg

_MAP_WORDS = r"wgs ?84|etrs ?89|nad ?\d\d|epsg:? ?\d+|gps|east(ing)?|north(ing)?"
_TOWARD = r"(?:(?:blow|go|head|point)(?:ing|e?s)? )?(?:to|towards?)|downwind"
# Words that may stand beside a unit, and change nothing.
_ASIDES = {
    LENGTH: (
        r"(east|north)(wards?)? (of|from) .*|from (the )?origin|[ne]|"
        rf"utm( zone)?( ?\d+[a-z]?)?|local|site|grid|map|projected|coord\w*|pos\w*|{_MAP_WORDS}"
    ),
    TIME: r"(since|after|from|post)( the)? (start of( the)? )?(release|start)|elapsed|rel(ative)?",
    SPEED: (
        r"(at |@ ?)?\d[\d.]*[ -]?(m|ft|min|h)(?![\w/]| [sh]\b)( agl| height)?|"  # "at 10 m", "1 h"
        r"mean|average|avg|median|annual|daily|hourly"
    ),
    ANGLE: (
        r"((relative|rel\.?) to|from|of)( true)? n(orth)?|((blowing|coming) )?from|true|cw|"
        r"clockwise|compass|met(eo\w*)?|decimal|dd|0 ?(-|to) ?360|[ne]|mean|average|avg|"
        rf"{_MAP_WORDS}|{_TOWARD}"
    ),
    CONCENTRATION: r"ch4|co2?|h2s|nh3|no[2x]|so2|sf6|methane|conc\w*|mean|average|avg",
}
_NO_UNIT = ("", "-", "1", "none", "na", "n/a", "dimensionless", "unitless", "unit", "units")
# Words that may surround the subject of a clause such as "all wind speeds are given in mph".
_FILLERS = r"all|the|its|wind|and|are|is|given|measured|expressed|units?|of|for|values?|columns?"
# These are units only where a sentence has room for nothing else.
_ALSO_WORDS = r".|in|ins|min|ms|mm|mi|ml|um|second|minute|hour|day|week|foot|mile|inch|gon"
_WORD_WITH_EXPONENT = r"([^\W\d_]+|°)(\^?-?[13]\b)?"  # as in s-1 and m^3
_FACTOR_BEFORE_UNIT = rf"(?:units?(?: of|:) |in (?!10+ )|\b(?=\D))({SCALE}) (of )?$"


class HeadingParts(NamedTuple):
    """One way to read a heading: "speed_10m (mph)" may be "speed", "10m" and "mph"."""

    name: str
    suffix: str
    note: str  # what stands in brackets


def direction_senses(text: str) -> tuple[bool, bool]:
    """Return whether lower-case text on a wind's direction says "from", and whether "toward".

    "From north" and "0 to 360" only describe the scale, and say neither.
    """
    text = re.sub(r"(rel\w*\s+to|from)( true)? n(orth)?\b|\d ?to ?\d", "", text)
    says_from = "from" in text
    says_toward = bool(re.search(rf"\b({_TOWARD})\b", text))
    return says_from, says_toward


def header_word(cell: str) -> str:
    """Return a heading without brackets, case or punctuation: "Sensor ID (new)" is sensorid."""
    name = _BRACKETS.sub("", cell[:_LONGEST_HEADING].casefold())
    return re.sub(r"[\W_]", "", name)


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> list[HeadingParts]:
    """Return each way to read a heading as a name, a suffix and a note. Longer names come first."""
    name = _without_brackets(heading).strip()
    note = ", ".join(_BRACKETS.findall(heading[:_LONGEST_HEADING]))
    gaps = list(re.finditer(_NAME_GAP, name))[:_MOST_NAME_GAPS]
    ways = [HeadingParts(name, "", note)]
    for gap in reversed(gaps):
        ways.append(HeadingParts(name[: gap.start()], name[gap.end() :], note))
    return ways


def heading_tokens(heading: str) -> list[str]:
    """Return a heading's words and numbers outside brackets: Spd80mN is spd, 80, m and n."""
    text = re.sub(_WORD_GAP, " ", _without_brackets(heading))
    return re.findall(r"\d+|[^\W\d_]+|[%°]", text.casefold())


def suffix_unit(heading: str, quantity: str) -> str:
    """Return the unit of `quantity` among a heading's later words, as in WS_kph_Avg, or ""."""
    name = _without_brackets(heading).strip()
    if quantity == CONCENTRATION:
        other_measure = OTHER_MEASURE.search(name, 1)
        if other_measure:
            return other_measure[0].strip(" _")  # whole, so that "% LEL" is not taken for "%"
    gaps = list(re.finditer(_UNIT_GAP, name))[:_MOST_UNIT_GAPS]
    for k, gap_before in enumerate(gaps):
        later_gaps = gaps[k + 1 : k + 1 + _MOST_UNIT_WORDS]
        for gap_after in reversed(later_gaps):
            text = name[gap_before.end() : gap_after.start()]
            is_amount = re.match(r"\d", text)
            if not is_amount and (
                parse_unit(text, quantity) or parse_unit(normalise_spelling(text), quantity)
            ):
                return text
    return ""


def without_last_bracket(heading: str) -> tuple[str, str]:
    """Split "Mast (north) (ppm)" into "Mast (north)" and "ppm". The second is "" if it has none."""
    parts = re.fullmatch(r"(?s)(.*)[(\[]([^()\[\]]*)[)\]]", heading)
    if not parts:
        return heading, ""
    return parts[1].rstrip(), parts[2]


def has_concentration_unit(heading: str) -> bool:
    """Whether a heading ends like "time (ppm)", and so is over readings whatever its name."""
    _, last_bracket = without_last_bracket(heading)
    return bool(parse_unit(last_bracket, CONCENTRATION) or parse_path_unit(last_bracket))


def is_bracketed(cell: str) -> bool:
    """Whether the whole cell stands in brackets, as "[m/s]" does."""
    return bool(_BRACKETS.fullmatch(cell[:_LONGEST_HEADING]))


@lru_cache(maxsize=4096)
def unit_text(note: str, quantity: str) -> str:
    """Return the unit in a note, without the words that change nothing, or "" if none is left.

    For a speed, "(mean, in mph)" gives "mph". The result need not be a unit that we know.
    """
    note = note[1:-1] if is_bracketed(note) else note[:_LONGEST_HEADING]
    note = note.strip(" ,")
    if not note or parse_unit(note, quantity) or parse_path_unit(note) or is_lookalike(note):
        return note
    aside = rf"(?<![\w/.])(in(?= )|{_ASIDES[quantity]})(?!\w)"
    rest = re.sub(aside, " ", normalise_spelling(note).replace("_", " "))
    rest = re.sub(r";|,(?!\d)", " ", rest)  # a decimal comma stays
    rest = " ".join(rest.split())
    return "" if rest in _NO_UNIT else rest


def is_unit_suffix(suffix: str, quantity: str) -> bool:
    """Whether a heading's suffix is only a unit of `quantity`, or words that change nothing.

    In speed_kmh and speed_avg it is, and in x_min it is not.
    """
    text = unit_text(suffix, quantity)
    if parse_unit(text, quantity) or (quantity == CONCENTRATION and parse_path_unit(text)):
        return True
    return not text and normalise_spelling(suffix) not in _NO_UNIT


def declared_units(remark: str, names: Collection[str], quantity: str) -> Iterator[str]:
    """Yield the unit in each clause like "speeds are in mph", whose subject is one of `names`.

    `remark` is in lower case, as `normalise_spelling` returns it. The units need not be ones that
    we know.
    """
    name = rf"(?:{'|'.join(map(re.escape, names))})s?"
    subject = rf"(?:(?:{_FILLERS}) ){{0,4}}{name}(?:[ ,]+(?:{_FILLERS}|{name})\b){{0,6}}"
    clause = (
        rf"(?:^|[,;:.] ?){subject} ?"
        r"(in |[:=(\[])"  # the link
        r"(.{1,60}?)"  # the note with the unit
        r"(?=[;)\]]|,(?!\d)|\. | and |$)"  # the end of the clause
    )
    for link, note in re.findall(clause, remark):
        text = unit_text(note, quantity)
        unit = parse_unit(text, quantity)
        # "speed = 5 m/s" gives an amount, and "speed: 0.1 m/s" a unit.
        is_known = unit and (link == "in " or unit.scale < 1 or not text[0].isdigit())
        if is_known or (text and link == "in " and _may_be_unknown_unit(text, quantity)):
            yield text


def mentioned_units(remark: str, quantity: str) -> Iterator[Unit]:
    """Yield the units of `quantity` that a remark names anywhere. "Every 10 min" names none.

    `remark` is in lower case, as `normalise_spelling` returns it.
    """
    words = list(re.finditer(_WORD_WITH_EXPONENT, remark))
    end = 0
    for k, word in enumerate(words):
        start = word.start()
        if start < end or not begins_unit(word[1]):
            continue
        text = _longest_unit(remark, words[k : k + _MOST_UNIT_WORDS])
        end = start + len(text)
        # A few characters on each side are enough to hold a factor.
        before = remark[max(start - 40, 0) : start]
        after = remark[end : end + 9]

        factor = re.search(_FACTOR_BEFORE_UNIT, before)  # as in "tenths of m/s"
        if factor:
            text = f"{factor[1]} {text}"
        elif re.search(r"\d[ -]?$", before):  # an amount
            continue
        unit = parse_unit(text, quantity)
        if not unit:
            continue
        opens_remark = k == 0 and len(text) > 1
        is_introduced = opens_remark or re.search(r"(\b(in|are|is|units?:?) |[(\[=]|: )$", before)
        ends_clause = re.match(r"$| ?[,;.)\]]| (since|after|and)\b", after)
        if (is_introduced and ends_clause) or not re.fullmatch(_ALSO_WORDS, text):
            yield unit


def _without_brackets(heading: str) -> str:
    return _BRACKETS.sub(" ", heading[:_LONGEST_HEADING])


def _may_be_unknown_unit(text: str, quantity: str) -> bool:
    """Whether the text after "in" is no prose, or has a factor such as "x 10"."""
    is_prose = re.match(r"(the|an?|this|our) ", text) or any(mentioned_units(text, quantity))
    return not is_prose or bool(re.search(r"(\bx|[×*/]|times) ?10", text))


def _longest_unit(remark: str, words: list[re.Match[str]]) -> str:
    """Return the longest run of these words, from the first, that is a unit; else the first."""
    for last in reversed(words):
        text = remark[words[0].start() : last.end()]
        if not text.startswith("in ") and parse_unit(text):
            return text
    return words[0][1]
