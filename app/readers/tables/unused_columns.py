"""The one rule for a column that would change the answer if we used it: a warning names it."""

import re
import shlex
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from app.errors import Warn, cut, quoted
from app.readers.tables.headings import (
    has_concentration_unit,
    header_word,
    split_heading,
    suffix_unit,
)
from app.readers.tables.table import Table
from app.settings.designs import DesignSettings
from app.values import gases
from app.values.numbers import is_missing, to_number
from app.values.units import CONCENTRATION
from oed.design import Design


@dataclass(frozen=True)
class Concern:
    """Columns that matter, by a pattern for their headings as `header_word` spells them."""

    pattern: str
    instead: str  # what is done without them
    only_if_varied: bool = False  # one value throughout changes nothing
    neutral: float = 0  # the number that says nothing, if every row has it
    setting: str | None = None  # that makes a design's column count


_HEIGHTS = r"z|zcoord(inate)?|(sensor|inlet|sampl(e|ing))?height(agl)?|agl"
_TIME = Concern(
    r"t|(start|end|stop|sampl(e|ing)|read(ing)?)?times?|start|end|stop|hours|schedule|duration|"
    r"(sampl(e|ing))?(interval|period)|duty(cycle)?|uptime|availability",
    "every row counts at all times",
    setting="schedule",
)
_WEIGHT = Concern(
    r"weights?|priority|importance|probability", "every row has the same weight", setting="weights"
)
_THRESHOLD = Concern(
    r".*threshold|(detection|alarm)(limit|level)|limit(ofdetection)?|lod|mdl|sensitivity",
    "all sensors share the settings of the command",
)
_SECOND_POINT = Concern(
    r"(x|y|z|lon|lat|longitude|latitude|easting|northing)(1|2|end|to)|"
    r"(end|to)(x|y|z|lon|lat)|(path|beam)(length)?|radius|diameter",
    "every row is one point; a beam needs x2 and y2, and serves only as a leak's sensor or probe",
)
_HEIGHT = Concern(rf"{_HEIGHTS}|alt(itude)?|elev(ation)?", "no height is taken from it")
_SWITCH = Concern(
    r"(is)?(active|enabled|disabled)|used?|included?|excluded?|status|fixed|required|count",
    "every row counts alike",
    only_if_varied=True,
)
_RATE = Concern(r"(leak|emission|release|flow)?rate|emissions?|flux|q", "--rate serves every row")
_QUALITY = Concern(
    r".*(flags?|quality|status)|(.*qc|qa|qf|diag(nostics?)?|alarm|fault|error)(code)?|"
    r"(is)?(in)?valid|ok|calibrat(ing|ion)|mode",
    "its codes are not known, so every row counts; remove the rows that it marks as bad",
)
_NOISE = Concern(r"noise|sigma|σ|std(dev)?|sd|uncertainty", "the noise is not taken from it")
_BACKGROUND = Concern(
    r"background|baseline|offset|gain|zero|blank|bias|drift|intercept|correction",
    "the readings are taken as they stand",
)
_FACTOR = Concern(
    r".*(factor|multiplier|dilution|coeff(icient)?)|scal(e|ing)|slope|span|mult|divisor",
    "the readings are taken as they stand; apply it to them first",
    neutral=1,
)
_OTHER_READINGS = Concern(
    r"(values?|reading|conc(entration)?|result)\d*|(raw|corr|adj|cal|final)(value|reading|conc)?|"
    r".*(corrected|calibrated|adjusted|compensated).*|.+(value|reading|concentration)",
    "the readings are taken from another; to use this one, keep it alone and call it 'value'",
)
_MIXTURE = Concern(
    r"gas|species|param(eter)?|variable|quantity|field|pollutant|compound|analyte|"
    r"(solenoid)?valves?|mpvposition|inlet|port|run|trial|experiment|release|scenario|"
    r"(param(eter)?|gas|variable)?code",
    "its values differ, yet all rows are taken alike; keep the rows with one of them",
    only_if_varied=True,
)
_OF_POINTS = (_TIME, _WEIGHT, _SECOND_POINT, _HEIGHT, _SWITCH)
_OF_SENSORS = (*_OF_POINTS, _THRESHOLD)
_OF_READINGS = (_WEIGHT, _THRESHOLD, _SECOND_POINT, _QUALITY, _BACKGROUND, _FACTOR, _MIXTURE)
# By what a table's rows are, as its schema says. Any other table is one of sensors.
_CONCERNS = {
    "sources": (*_OF_POINTS, _RATE),
    "readings": _OF_READINGS,
    "records": (*_OF_READINGS, _NOISE),
}

# The headings of a position in a table of readings, and the axis of each.
_AXES = (
    ("x|easting", 0),
    ("y|northing", 1),
    ("(gps(abs)?)?(lon|long|lng|longitude)", 0),
    ("(gps(abs)?)?(lat|latitude)", 1),
    (_HEIGHTS, 2),
)
_GPS_ERROR = 5e-5  # degrees, or about 5 m
_HEIGHT_TOLERANCE = 0.05  # of the sensor's height
_POSITION_TOLERANCE = 0.01  # of the design's width


def warn_of_unused(
    table: Table,
    used: Collection[int],
    cells: Callable[[int], Iterable[str]] | None = None,
    settings: DesignSettings | None = None,
) -> list[int]:
    """Name each column that matters for this kind of table and is not among those `used`.

    `cells` gives a column's texts, if the table holds only the first rows of its file. With a
    design's `settings`, a warning names the flag that would use the column. Returns the indices of
    the columns that were named.
    """
    concerns = _CONCERNS.get(table.schema.content, _OF_SENSORS)
    named = []
    for k, heading in enumerate(table.header):
        concern = None if k in used else _concern_of(heading, concerns)
        if (
            concern
            and concern.setting in table.columns
            and table.texts(k) == table.texts(str(concern.setting))
        ):
            continue  # it repeats the column that a flag names
        if concern and _says_something(set((cells or table.texts)(k)), concern):
            _warn(table, k, concern, settings)
            named.append(k)
    return named


def warn_of_other_readings(
    table: Table, unused: Iterable[int], has_numbers: Callable[[int], bool]
) -> None:
    """Name the `unused` columns of numbers in a long table that seem to hold readings too."""
    for k in unused:
        heading = table.header[k]
        has_unit = has_concentration_unit(heading) or suffix_unit(heading, CONCENTRATION)
        is_concentration = (has_unit and "%" not in heading) or gases.named_in(heading)
        if (is_concentration or _concern_of(heading, [_OTHER_READINGS])) and has_numbers(k):
            _warn(table, k, _OTHER_READINGS)


def _warn(table: Table, k: int, concern: Concern, settings: DesignSettings | None = None) -> None:
    """Warn that column k is not used. Say what holds instead, and which flag would use it."""
    heading = cut(table.header[k])
    consequence = concern.instead
    if settings and concern.setting and getattr(settings, concern.setting):
        consequence = f"--{concern.setting} gives another"
    elif settings and concern.setting:
        consequence += f"; to use it, give --{concern.setting} {shlex.quote(heading)}"
    table.warn(f"{table.path}: the column {heading!r} is not used: {consequence}")


def _says_something(texts: set[str], concern: Concern) -> bool:
    """Tell whether a column's distinct texts would matter if they were used.

    Missing and neutral values would not, and for some concerns neither would a constant.
    """
    if concern.only_if_varied and len(texts) == 1:
        return False
    return not all(is_missing(text) or to_number(text, ".") == concern.neutral for text in texts)


def _concern_of(heading: str, concerns: Iterable[Concern]) -> Concern | None:
    """Return the concern that a heading names, with or without a suffix as in threshold_ppm."""
    names = [header_word(name) for name, _suffix, _note in split_heading(heading)]
    names = names[:1] + [name for name in names[1:] if len(name) > 1]
    for concern in concerns:
        if any(re.fullmatch(concern.pattern, name) for name in names):
            return concern
    return None


@dataclass(frozen=True)
class Extent:
    """The range of one coordinate that a table of readings gives for a sensor."""

    heading: str
    axis: int  # 0 for east, 1 for north and 2 for up
    low: float
    high: float


def axis_of(heading: str) -> int | None:
    """Return 0, 1 or 2 if the heading is that of a position east, north or up."""
    word = re.sub(r"(?i)[ _](m|ft|deg)$", "", heading)
    word = header_word(word)
    return next((axis for pattern, axis in _AXES if re.fullmatch(pattern, word)), None)


def extents_of(coordinates: dict[str, np.ndarray], rows: np.ndarray | slice) -> list[Extent]:
    """Return the ranges of these rows in the columns of positions, which are given by heading."""
    extents = []
    for heading, column in coordinates.items():
        values = column[rows]
        values = values[np.isfinite(values)]
        axis = axis_of(heading)
        if len(values) and axis is not None:
            extents.append(Extent(heading, axis, values.min(), values.max()))
    return extents


def warn_of_positions(
    source: object, extents: dict[int, list[Extent]], design: Design, warn: Warn
) -> None:
    """Warn if readings place a sensor, given by its index, elsewhere than the design does."""
    headings: dict[str, None] = {}
    names: dict[str, None] = {}
    for sensor, ranges in extents.items():
        for extent in ranges:
            if _is_elsewhere(extent, design, sensor):
                headings[extent.heading] = None
                names[design.names[sensor]] = None
    if names:
        warn(
            f"{source}: by the column(s) {quoted(list(headings))}, the sensor(s) "
            f"{quoted(list(names))} move or are not where the design puts them. Only the design's "
            "positions are used; give a sensor another name for each place where it stood"
        )


def _is_elsewhere(extent: Extent, design: Design, sensor: int) -> bool:
    """Whether a coordinate strays from the one that the design states for this sensor."""
    if extent.axis >= design.stated.shape[1]:  # a height, in a model that has none
        return extent.high > extent.low
    planned = design.stated[sensor, extent.axis]
    if extent.axis == 2:
        tolerance = _HEIGHT_TOLERANCE * abs(planned)
    elif re.search("(?i)lon|lng|lat", extent.heading):
        tolerance = _GPS_ERROR
    else:
        tolerance = _POSITION_TOLERANCE * np.ptp(design.stated[:, :2], axis=0).max()
    return bool(max(extent.high - planned, planned - extent.low) > tolerance + 1e-9)
