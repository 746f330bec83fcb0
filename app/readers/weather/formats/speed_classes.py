"""Tables of winds that were counted by direction and by class of speed.

The classes, such as 0-2 and 6+, may run across the top, down the side, or in a list beside the
directions. Such a table is rewritten as a rose, with each class at its middle speed.
"""

import re
from dataclasses import dataclass, replace
from math import inf

from app.readers.tables.cell_grid import CellGrid, Row
from app.readers.tables.headings import mentioned_units
from app.readers.weather.rose import ROSE
from app.readers.weather.turbulence_headings import names_turbulence
from app.values.compass import parse_bearing
from app.values.numbers import StoredNumber
from app.values.units import SPEED, normalise_spelling, parse_unit

_NUMBER = r"\d+(?:[.,]\d+)?"
_CLOSED_CLASS = re.compile(
    rf"""[(\[]? (?P<low>{_NUMBER})
    \ ?(?: - | to | : | ,\  | <=?\w*<=? )\ ?<?  # as in 2-4, 2 to <4, [2, 4) and 2<=ws<4
    (?:(?P<high>{_NUMBER})|inf) [)\]]? (?P<unit>.*)""",
    re.VERBOSE,
)
_CLASS_LABELS = (
    _CLOSED_CLASS,
    re.compile(rf"(?:>=?|≥|over|above) ?(?P<low>{_NUMBER})(?P<unit>.*)"),
    re.compile(rf"(?P<low>{_NUMBER}) ?\+(?P<unit>.*)"),
    re.compile(rf"(?:<=?|≤|under|below) ?(?P<high>{_NUMBER})(?P<unit>.*)"),
)
_SECTOR_EDGES = re.compile(rf"({_NUMBER})°? ?(?:-|–|to) ?({_NUMBER})°?")
_SUMMARY_OR_EMPTY = re.compile(r"(?i)(sub-?|grand )?totals?|sum|all|mean.*|average.*|missing.*|")
_CALM_ROW = re.compile(r"(?i)calms?( winds?)?:?")
_HIGHEST_CLASS = 130  # in any unit. A range that starts higher is one of directions.
_ROWS_SEARCHED = 50  # for the header
_MOST_ROWS = 5000


@dataclass(frozen=True)
class _SpeedClass:
    """A range of speeds, in the unit that its label states, if any."""

    low: float
    high: float  # infinite in an open class
    unit: str


@dataclass(frozen=True)
class _Count:
    """One cell of the table with its two labels, all as they are written."""

    direction: str
    speed_class: str
    share: str
    turbulence: dict[str, str]  # any Obukhov length and σθ in its row, by their headings


def as_rose(grid: CellGrid) -> CellGrid | None:
    """Rewrite a table with classes of speed to have a row for each wind. None if it has none."""
    rows = [row for row in grid.rows if not row.comment]
    for start, head in enumerate(rows[:_ROWS_SEARCHED]):
        block = [row.cells for row in rows[start:] if len(row.cells) >= 2]
        if not 3 <= len(block) <= _MOST_ROWS:
            continue
        counts = _find_counts(block, ROSE.ranked_columns(head.cells))
        if counts:
            rose = _rose_rows(counts, head, _unit_in_titles(grid, head)) + _calm_rows(rows[start:])
            return replace(grid, rows=rose, spaced=False)
    return None


def _rose_rows(counts: list[_Count], head: Row, default_unit: str) -> list[Row]:
    """Return a header, and a row of direction, speed and weight for each count."""
    speeds, unit = _middle_speeds({count.speed_class for count in counts})
    unit = unit or default_unit
    header = ["from", f"speed ({unit})" if unit else "speed", "weight", *counts[0].turbulence]
    rows = [Row(head.place, header)]
    for count in counts:
        place = f"{head.place} and below, at {count.direction} and {count.speed_class}"
        cells = [_sector_centre(count.direction), speeds[count.speed_class], count.share or "0"]
        rows.append(Row(place, [*cells, *count.turbulence.values()]))
    return rows


def _calm_rows(rows: list[Row]) -> list[Row]:
    """Return a rose's row for each row such as "Calms: 12", whose share is its last value."""
    calms = []
    for row in rows:
        if _CALM_ROW.fullmatch(row.cells[0]):
            values = [cell for cell in row.cells[1:] if cell]
            calms.append(Row(row.place, ["calm", "0", values[-1] if values else "0"]))
    return calms


def _unit_in_titles(grid: CellGrid, head: Row) -> str:
    """Return the first unit of speed in the header `head` or above it, or ""."""
    top = grid.rows[: grid.rows.index(head) + 1]
    titles = " ".join(row.text or " ".join(row.cells) for row in top)
    return next((unit.name for unit in mentioned_units(normalise_spelling(titles), SPEED)), "")


def _find_counts(block: list[list[str]], named_columns: dict[str, list[int]]) -> list[_Count]:
    """Return the counts in a block of cells whose first row is its header, or none."""
    width = len(block[0])
    block = [(row + [""] * width)[:width] for row in block]
    wind_width = width - sum(map(names_turbulence, block[0]))
    if wind_width <= 4 and "from" in named_columns and "weight" in named_columns:
        listed = _counts_in_list(block, named_columns["from"][0], named_columns["weight"][0])
        if listed:
            return listed
    transposed = [list(column) for column in zip(*block, strict=True)]
    return _counts_under_classes(block) or _counts_under_classes(transposed)


def _counts_in_list(block: list[list[str]], direction: int, share: int) -> list[_Count]:
    """Read a block with one count in each row, given the columns of the direction and the share."""
    header, *rows = block
    for column in range(len(rows[0])):
        if column != direction and all(_is_class(row[column]) for row in rows):
            return [
                _Count(row[direction], row[column], row[share], _turbulence_cells(header, row))
                for row in rows
            ]
    return []


def _counts_under_classes(block: list[list[str]]) -> list[_Count]:
    """Read a block with a column for each class, and a row for each direction."""
    header, *rows = block
    classes = [k for k, label in enumerate(header) if _is_class(label)]
    calms = [k for k, label in enumerate(header) if label.lower() == "calm"]
    others = [k for k in range(len(header)) if k not in classes + calms]
    no_sums = [k for k in others if not header[k] or not _SUMMARY_OR_EMPTY.fullmatch(header[k])]
    # The directions are in the first column that is no class, no calm and no total.
    direction = no_sums[0] if no_sums else 0
    if len(classes) < 2 or direction not in others:
        return []

    def is_sector(label: str) -> bool:
        return not (_SUMMARY_OR_EMPTY.fullmatch(label) or "calm" in label.lower())

    rows = [row for row in rows if is_sector(row[direction])]
    if not rows or parse_bearing(_sector_centre(rows[0][direction])) is None:
        return []
    return [
        _Count(row[direction], header[k], row[k], _turbulence_cells(header, row))
        for row in rows
        for k in calms + classes
    ]


def _turbulence_cells(header: list[str], row: list[str]) -> dict[str, str]:
    """Return a row's cells of the Obukhov length and of σθ, by their headings."""
    cells = zip(header, row, strict=True)
    return {heading: cell for heading, cell in cells if names_turbulence(heading)}


def _parse_class(label: str) -> _SpeedClass | None:
    """Return the limits and the unit in a label such as 0-2 or 6+, or None if it is no class."""
    text = normalise_spelling(label).strip()
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _CLASS_LABELS)), None)
    if not match:
        return None
    parts = match.groupdict()
    unit = parts["unit"].strip(" ()[]")
    if unit and not parse_unit(unit, SPEED):
        return None
    return _SpeedClass(
        _to_float(parts.get("low") or "0"), _to_float(parts.get("high") or "inf"), unit
    )


def _is_class(label: str) -> bool:
    speeds = _parse_class(label)
    return speeds is not None and speeds.low <= speeds.high and speeds.low < _HIGHEST_CLASS


def _middle_speeds(labels: set[str]) -> tuple[dict[str, str], str]:
    """Return a cell with the middle speed for each label, and the unit that the labels state.

    An open class is as wide as the widest of the others.
    """
    calm = _SpeedClass(0, 0, "")
    classes = {label: _parse_class(label) or calm for label in labels}
    widths = [speeds.high - speeds.low for speeds in classes.values() if speeds.high < inf]
    widest = max(widths, default=0)
    middles: dict[str, str] = {}
    for label, speeds in classes.items():
        high = min(speeds.high, speeds.low + widest)
        middles[label] = StoredNumber(f"{(speeds.low + high) / 2:.6e}")
    return middles, max(speeds.unit for speeds in classes.values())


def _sector_centre(direction: str) -> str:
    """Return the middle of a sector such as 345-15. Any other text comes back unchanged."""
    edges = _SECTOR_EDGES.fullmatch(direction)
    if not edges:
        return direction
    start, end = map(_to_float, edges.groups())
    width = (end - start) % 360
    return f"{(start + width / 2) % 360:g}"


def _to_float(text: str) -> float:
    return float(text.replace(",", "."))
