"""How users write an area: as a file, or as corners in a flag."""

import re
from pathlib import Path

import numpy as np

from app.errors import cut
from app.settings import parsers
from app.values.in_memory import InMemory

Zone = Path | tuple[float, ...]
FORMS = "a map file, a table of corners, x0,y0,x1,y1 or x1,y1,x2,y2,x3,y3,..."
_NUMBERS_BETWEEN_COMMAS = re.compile(r"[-+\d.eE\s]+(,[-+\d.eE\s]*)+")


def zone(value: object) -> Zone:
    """Parse a file's path, a rectangle's opposite corners, or a polygon's corners."""
    names_a_file = isinstance(value, str) and not _NUMBERS_BETWEEN_COMMAS.fullmatch(value)
    if names_a_file or isinstance(value, InMemory):
        return parsers.path(value)
    return corners(value)


def corners(value: object) -> tuple[float, ...]:
    """Parse the corners of a rectangle or a polygon to x0, y0, x1, y1, …"""
    if isinstance(value, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        value = [number for pair in value for number in pair]
    expected = "a rectangle x0,y0,x1,y1 or a polygon x1,y1,x2,y2,x3,y3,..."
    parse = parsers.numbers(parsers.number(), expected, least=4, most=100_000)
    numbers: tuple[float, ...] = parse(value)
    if len(numbers) % 2:
        raise ValueError(expected)
    return numbers


def outlines(value: object) -> tuple[tuple[float, ...], ...]:
    """Parse a list of rectangles and polygons. In a flag, semicolons part them."""
    items = value.split(";") if isinstance(value, str) else value
    try:
        if not isinstance(items, list) or not items:
            raise ValueError
        return tuple(map(corners, items))
    except ValueError:
        raise ValueError("a list of rectangles [x0, y0, x1, y1] or polygons [[x, y], …]") from None


def ring(numbers: tuple[float, ...]) -> np.ndarray:
    """Return x0, y0, x1, y1, … as a row for each corner. Two corners stand for a rectangle."""
    points = np.reshape(numbers, (-1, 2))
    if len(points) > 2:
        return points
    (x0, y0), (x1, y1) = points
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def describe(area: Zone) -> str:
    """Return a zone as a message names it: by its file, or by its first corners."""
    if isinstance(area, Path):
        return str(area)
    return cut(",".join(f"{x:.10g}" for x in area), 200)
