"""Winds that were counted by direction and by class of speed."""

import re
from dataclasses import replace

import numpy as np

from app.readers.tables.cells import CellGrid, Row
from app.readers.tables.headings import mentioned
from app.readers.weather.rose import ROSE
from app.values.compass import bearing
from app.values.numbers import Stored
from app.values.units import SPEED, parse, plain

_N = r"(\d+(?:[.,]\d+)?)"
_BETWEEN = re.compile(rf"[(\[]?{_N} ?(?:-|to|:|, |<=?\w*<=?) ?<?(?:{_N}|inf)[)\]]?()(.*)")
_BEYOND = re.compile(rf"(?:(?:>=?|≥|over|above) ?{_N}|{_N} ?\+)()(.*)")
_UNDER = re.compile(rf"(?:<=?|≤|under|below) ?{_N}(.*)")
_SUM = re.compile(r"(?i)(sub-?|grand )?totals?|sum|all|mean.*|average.*|missing.*|")


def unbinned(grid: CellGrid) -> CellGrid | None:
    """A table with classes of speed, as a rose with a row for each wind. None if it has none."""
    rows = [row for row in grid.rows if not row.comment]
    for k, head in enumerate(rows[:50]):
        block = [row.cells for row in rows[k:] if len(row.cells) >= 2]
        if (
            len(block) < 3
            or len(block) > 5000
            or not (cells := _listed(block, ROSE.ranked_columns(head.cells)))
        ):
            continue
        speeds, unit = _middles({label for _, label, _ in cells})
        titles = " ".join(
            row.text or " ".join(row.cells) for row in grid.rows[: grid.rows.index(head) + 1]
        )
        unit = unit or next((own.name for own in mentioned(plain(titles), SPEED)), "")
        header = Row(head.place, ["from", f"speed ({unit})" if unit else "speed", "weight"])
        body = [
            Row(
                f"{head.place} and below, at {way} and {label}",
                [_centre(way), speeds[label], share or "0"],
            )
            for way, label, share in cells
        ]
        body += [
            Row(row.place, ["calm", "0", next(filter(None, row.cells[:0:-1]), "0")])
            for row in rows[k:]
            if re.fullmatch(r"(?i)calms?( winds?)?:?", row.cells[0])
        ]
        return replace(grid, rows=[header, *body], spaced=False)
    return None


def _listed(block: list[list[str]], named: dict[str, list[int]]) -> list[tuple[str, str, str]]:
    """Each direction, class and share. Classes run across, down the side, or in a list."""
    block = [(row + [""] * len(block[0]))[: len(block[0])] for row in block]
    if len(block[0]) <= 4 and {"from", "weight"} <= named.keys():
        (way,), (share,) = named["from"][:1], named["weight"][:1]
        for k in range(len(block[0])):
            if k != way and all(_is_class(row[k]) for row in block[1:]):
                return [(row[way], row[k], row[share]) for row in block[1:]]
    for head, *rows in (block, [list(own) for own in zip(*block, strict=True)]):
        classes = [k for k, label in enumerate(head) if _is_class(label)]
        calm = [k for k, label in enumerate(head) if label.lower() == "calm"]
        others = [k for k in range(len(head)) if k not in classes + calm]
        way = next((k for k in others if not head[k] or not _SUM.fullmatch(head[k])), 0)
        rows = [row for row in rows if not (_SUM.fullmatch(row[way]) or "calm" in row[way].lower())]
        if (
            len(classes) > 1
            and way in others
            and rows
            and bearing(_centre(rows[0][way])) is not None
        ):
            return [(row[way], head[k], row[k]) for row in rows for k in calm + classes]
    return []


def _edges(label: str) -> tuple[float, float, str] | None:
    """The lowest and the highest speed, and the unit."""
    text = plain(label).strip()
    if found := _BETWEEN.fullmatch(text):
        low, high = found[1], found[2] or "inf"
    elif found := _BEYOND.fullmatch(text):
        low, high = found[1] or found[2], "inf"
    elif found := _UNDER.fullmatch(text):
        low, high = "0", found[1]
    else:
        return None
    unit = found.groups()[-1].strip(" ()[]")
    if unit and not parse(unit, SPEED):
        return None
    return float(low.replace(",", ".")), float(high.replace(",", ".")), unit


def _is_class(label: str) -> bool:
    return bool((edges := _edges(label)) and edges[0] <= edges[1] and edges[0] < 130)


def _middles(labels: set[str]) -> tuple[dict[str, str], str]:
    """An open class is as wide as the widest of the others."""
    edges = {label: _edges(label) or (0, 0, "") for label in labels}
    width = max((b - a for a, b, _ in edges.values() if b < np.inf), default=0)
    middles = {label: f"{(a + min(b, a + width)) / 2:.6e}" for label, (a, b, _) in edges.items()}
    return {label: Stored(text) for label, text in middles.items()}, max(
        unit for *_, unit in edges.values()
    )


def _centre(way: str) -> str:
    """Of a sector that is given by its edges."""
    if not (found := re.fullmatch(rf"{_N}°? ?(?:-|–|to) ?{_N}°?", way)):
        return way
    low, high = (float(text.replace(",", ".")) for text in found.groups())
    return f"{(low + (high - low) % 360 / 2) % 360:g}"
