"""What a heading, a title or a comment says about a column: its name, and its unit."""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache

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
    parse,
    plain,
)

_BRACKETS = re.compile(r"[(\[（]((?:[^()\[\]（）]|\([^()]*\))*)[)\]）]")
_MAP = r"wgs ?84|etrs ?89|nad ?\d\d|epsg:? ?\d+|gps|east(ing)?|north(ing)?"
# Words that may stand beside a unit, and change nothing.
_ASIDES = {
    LENGTH: r"(east|north)(wards?)? (of|from) .*|from (the )?origin|[ne]|"
    rf"utm( zone)?( ?\d+[a-z]?)?|local|site|grid|map|projected|coord\w*|pos\w*|{_MAP}",
    TIME: r"(since|after|from|post)( the)? (start of( the)? )?(release|start)|elapsed|rel(ative)?",
    SPEED: r"(at |@ ?)?\d[\d.]*[ -]?(m|ft|min|h)(?![\w/]| [sh]\b)( agl| height)?|"
    r"mean|average|avg|median|annual|daily|hourly",
    ANGLE: r"((relative|rel\.?) to|from|of)( true)? n(orth)?|((blowing|coming) )?from|true|cw|"
    rf"clockwise|compass|met(eo\w*)?|decimal|dd|0 ?(-|to) ?360|[ne]|mean|average|avg|{_MAP}",
    CONCENTRATION: r"ch4|co2?|h2s|nh3|no[2x]|so2|sf6|methane|conc\w*|mean|average|avg",
}
_TOWARD = r"(?:(?:blow|go|head|point)(?:ing|e?s)? )?(?:to|towards?)|downwind"
_NO_UNIT = ("", "-", "1", "none", "na", "n/a", "dimensionless", "unitless", "unit", "units")
_SAME = r"all|the|its|wind|and|are|is|given|measured|expressed|units?|of|for|values?|columns?"
# These are units only where a sentence has room for nothing else.
_ALSO_WORDS = r".|in|ins|min|ms|mm|mi|ml|um|second|minute|hour|day|week|foot|mile|inch|gon"


def senses(said: str) -> tuple[bool, bool]:
    """Whether these lower-case words on a wind's direction say "from", and whether "toward"."""
    said = re.sub(r"(rel\w*\s+to|from)( true)? n(orth)?\b|\d ?to ?\d", "", said)
    return "from" in said, bool(re.search(rf"\b({_TOWARD})\b", said))


def header_word(cell: str) -> str:
    """A heading without brackets, case or punctuation: "Sensor ID" is sensorid, "x (m)" is x."""
    return re.sub(r"[\W_]", "", _BRACKETS.sub("", cell[:200].casefold()))


@lru_cache(maxsize=4096)
def splits(heading: str) -> list[tuple[str, str, str]]:
    """Each way to read a heading as a name, a suffix and its brackets. Longer names come first."""
    name = _BRACKETS.sub(" ", heading[:200]).strip()
    note = ", ".join(_BRACKETS.findall(heading[:200]))
    gaps = list(re.finditer(r"[\s_/,.:-]+|(?<=[a-z])(?=[A-Z])|(?=°)", name))[:8]
    return [(name, "", note), *((name[: g.start()], name[g.end() :], note) for g in gaps[::-1])]


def tokens(heading: str) -> list[str]:
    """Its words and numbers in lower case, without brackets: Spd80mN is spd, 80, m and n."""
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", _BRACKETS.sub(" ", heading[:200])
    )
    return re.findall(r"\d+|[^\W\d_]+|[%°]", text.casefold())


def suffix_unit(heading: str, kind: str) -> str:
    """The unit among a heading's later words, as in WS_kph_Avg, or "" for none."""
    name = _BRACKETS.sub(" ", heading[:200]).strip()
    if kind == CONCENTRATION and (other := OTHER_MEASURE.search(name, 1)):
        return other[0].strip(" _")  # whole, so that "% LEL" is not taken for "%"
    gaps = list(re.finditer(r"[\s_/,:-]+|(?<=[a-z])(?=[A-Z])|(?=°)|$", name))[:12]
    for k, start in enumerate(gaps):
        for stop in gaps[k + 1 : k + 5][::-1]:
            text = name[start.end() : stop.start()]
            if not re.match(r"\d", text) and (parse(text, kind) or parse(plain(text), kind)):
                return text
    return ""


def without_last_bracket(heading: str) -> tuple[str, str]:
    """Split "Mast (north) (ppm)" into "Mast (north)" and "ppm". The second is "" if it has none."""
    last = re.fullmatch(r"(?s)(.*)[(\[]([^()\[\]]*)[)\]]", heading)
    return (last[1].rstrip(), last[2]) if last else (heading, "")


def has_concentration_unit(heading: str) -> bool:
    """Whether a heading ends like "time (ppm)", and so is over readings whatever its name."""
    return parse(without_last_bracket(heading)[1], CONCENTRATION) is not None


def is_bracketed(cell: str) -> bool:
    return bool(_BRACKETS.fullmatch(cell[:200]))


@lru_cache(maxsize=4096)
def unit_text(note: str, kind: str) -> str:
    """What is left of a note without the words that change nothing: a unit, or "" for none."""
    note = note[1:-1] if is_bracketed(note) else note[:200]
    if not (note := note.strip(" ,")) or parse(note, kind) or is_lookalike(note):
        return note
    asides = _ASIDES[kind] + f"|{_TOWARD}" * (kind == ANGLE)
    rest = re.sub(rf"(?<![\w/.])(in(?= )|{asides})(?!\w)", " ", plain(note).replace("_", " "))
    rest = " ".join(re.sub(r";|,(?!\d)", " ", rest).split())
    return "" if rest in _NO_UNIT else rest


def is_unit_suffix(suffix: str, kind: str) -> bool:
    """In speed_kmh it is, and in x_min it is not."""
    text = unit_text(suffix, kind)
    return bool(parse(text, kind) or (not text and plain(suffix) not in _NO_UNIT))


def declared(remark: str, names: Collection[str], kind: str) -> Iterator[str]:
    """The unit in each clause like "speeds are in mph", which can mean nothing else."""
    name = rf"(?:{'|'.join(map(re.escape, names))})s?"
    subject = rf"(?:(?:{_SAME}) ){{0,4}}{name}(?:[ ,]+(?:{_SAME}|{name})\b){{0,6}}"
    clause = rf"(?:^|[,;:.] ?){subject} ?(in |[:=(\[])(.{{1,60}}?)(?=[;)\]]|,(?!\d)|\. | and |$)"
    for link, note in re.findall(clause, remark):
        unit = parse(text := unit_text(note, kind), kind)
        if unit and (link == "in " or unit.scale < 1 or not text[0].isdigit()):
            yield text
        elif text and link == "in ":  # perhaps a unit that we do not know, or one with a factor
            prose = re.match(r"(the|an?|this|our) ", text) or any(mentioned(text, kind))
            if not prose or re.search(r"(\bx|[×*/]|times) ?10", text):
                yield text


def mentioned(remark: str, kind: str) -> Iterator[Unit]:
    """The units of this kind that a remark names. In "every 10 min" it names a quantity."""
    words, done = list(re.finditer(r"([^\W\d_]+|°)(\^?-?[13]\b)?", remark)), 0
    for k, word in enumerate(words):
        if word.start() < done or not begins_unit(word[1]):
            continue
        texts = (remark[word.start() : last.end()] for last in words[k : k + 4][::-1])
        text = next((t for t in texts if not t.startswith("in ") and parse(t)), word[1])
        done = word.start() + len(text)
        before, after = remark[max(word.start() - 40, 0) : word.start()], remark[done : done + 9]
        if scale := re.search(
            rf"(?:units?(?: of|:) |in (?!10+ )|\b(?=\D))({SCALE}) (of )?$", before
        ):
            text = f"{scale[1]} {text}"
        elif re.search(r"\d[ -]?$", before):
            continue
        led = re.search(r"(\b(in|are|is|units?:?) |[(\[=]|: )$", before) or (text[1:] and not k)
        ends = re.match(r"$| ?[,;.)\]]| (since|after|and)\b", after)
        if (unit := parse(text, kind)) and ((led and ends) or not re.fullmatch(_ALSO_WORDS, text)):
            yield unit
