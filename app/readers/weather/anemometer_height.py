"""The anemometer's height, where a column or a comment states it."""

import re
from collections.abc import Callable, Iterable

from app.errors import InputError, cut, quoted
from app.readers.tables.headings import header_word, split_heading, suffix_unit, unit_text
from app.readers.tables.stored_column import is_gap
from app.readers.tables.table import Table
from app.values.numbers import split_unit, to_number
from app.values.units import LENGTH, parse_unit

_HIGHEST = 500.0  # metres. A greater height is the station's above the sea, or a fill value.
_SAME_HEIGHT = 0.01  # as a share of the height
_INSTRUMENT = r"anemometer|anem|wind(?:\s?speed)?|ws|sensor|instrument|meas\w*|ref\w*"
_HEADING = (
    rf"({_INSTRUMENT}|mast|hub|obs\w*)?(height|hgt|ht)(agl|aboveground)?(m|ft|feet|cm|met\w+)?"
    r"|(z|agl|zref|zwind|zu)(m|ft)?|messhöhe"
)
_COMMENT = re.compile(
    rf"""(?: (?:\b(?:{_INSTRUMENT}|mast|hub)\ |^\W*) height (?:\ of\ (?:the\ )?(?:{_INSTRUMENT}))?
           | \b(?:anemometer|winds?)\b [a-z ]{{0,30}} \ at (?:\ a\ height\ of)? )
    (?:\ agl|\ above\ ground)? (?:\ ?[(\[](?P<unit_before>\w+)[)\]])? (?:\ is|\ was|\ of)? [\s:=,;]*
    (?P<number>\d+(?:[.,]\d+)?) (?![\d:]) \ ?(?P<unit_after>[a-z'/]*)""",
    re.VERBOSE,
)


def find_anemometer_height(
    table: Table, known: float | None, cells: Callable[[int], Iterable[str]]
) -> float | None:
    """Return the height of the wind above the ground in metres, or None if nothing states it.

    `known` is the height that the speed's heading or the format gives. It outranks a column, and
    that outranks a comment. `cells` gives a column's texts. A column of several heights is refused.
    """
    stated: dict[str, float] = {}
    for index, heading in enumerate(table.header):
        if re.fullmatch(_HEADING, header_word(heading)):
            height = _height_in_column(table, index, cells(index))
            if height:
                stated[f"the column {cut(heading)!r}"] = height
    in_comments = _heights_in_comments(table)
    # A legend may list the heights of all the instruments on a mast.
    if not (known and any(_agree(known, height) for height in in_comments.values())):
        stated |= in_comments
    if not stated:
        return known
    chosen = known or next(iter(stated.values()))
    for source, height in stated.items():
        if not _agree(chosen, height):
            table.warn(
                f"{table.path}: {source} gives a height of {height:g} m, but the wind is taken to "
                f"be at {chosen:g} m; --wind-height sets another"
            )
    return chosen


def _agree(height: float, other: float) -> bool:
    return abs(other / height - 1) <= _SAME_HEIGHT


def _in_metres(number: str, unit_name: str) -> float | None:
    """Return None unless this is a height that an anemometer may have."""
    value = to_number(number.replace(",", "."), ".")
    unit = parse_unit(unit_name or "m", LENGTH)
    if value is None or unit is None or not 0 < value * unit.size <= _HIGHEST:
        return None
    return value * unit.size


def _height_in_column(table: Table, index: int, texts: Iterable[str]) -> float | None:
    """Return the one height in metres that the cells `texts` of a column state, or None."""
    heading = table.header[index]
    _name, _suffix, brackets = split_heading(heading)[0]
    under_heading = "".join(table.units.cells[index : index + 1]) if table.units else ""
    column_unit = (
        unit_text(re.sub(r"(?i)\bagl\b", "", brackets), LENGTH)
        or suffix_unit(heading, LENGTH)
        or unit_text(under_heading, LENGTH)
    )
    written = [text for text in dict.fromkeys(texts) if not is_gap(text)]
    readings = [
        _in_metres(number, unit or column_unit) for number, unit in map(split_unit, written)
    ]
    heights = [height for height in readings if height]
    if heights and not _agree(min(heights), max(heights)):
        raise InputError(
            f"{table.path}: the column {cut(heading)!r} has the heights {quoted(written)}; keep "
            "the rows of one height, or remove the column if it is not the anemometer's"
        )
    if written and not heights:
        table.warn(
            f"{table.path}: the column {cut(heading)!r} is not used, as {cut(written[0])!r} is no "
            "anemometer's height; --wind-height gives that"
        )
    return heights[0] if heights else None


def _heights_in_comments(table: Table) -> dict[str, float]:
    """Return the anemometer's heights in metres that remarks state, by a phrase that cites each."""
    heights = {}
    for row in table.remarks:
        text = (row.text or " ".join(row.cells))[:400].lower().replace("_", " ")
        for match in _COMMENT.finditer(text):
            unit = match["unit_before"] or match["unit_after"]
            if not unit and "height" not in match[0]:
                continue
            height = _in_metres(match["number"], unit)
            above_the_sea = re.match(r"\W*(a\.?m?\.?s\.?l|above (mean )?sea)", text[match.end() :])
            if height and not above_the_sea:
                heights[f"the comment {match[0].strip()!r}"] = height
            elif "height" in match[0]:
                table.warn(
                    f"{table.path}, {row.place}: {match[0].strip()!r} is not taken for the "
                    "anemometer's height; --wind-height gives that"
                )
    return heights
