"""Turn the values of a caller's table into the cells and features that our readers take."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, time
from numbers import Real
from typing import Any

import numpy as np

from app.api.caller.attributes import name_with_meaning, stated_unit, unpacked_data
from app.api.caller.quantities import PURE_NUMBER, has_unit, magnitude_and_unit
from app.readers.tables.headings import header_word
from app.values.features import Feature, Layer
from app.values.in_memory import Cells
from app.values.numbers import StoredNumber

# Headings under which a pure number is no share of a gas.
_COUNTS = re.compile(r"[xyz]|id|name|sensor|cost|price|count|(weight|freq|prob|share|fraction).*")


@dataclass(frozen=True)
class CallerColumn:
    """One column of a caller's table, with the values as Python or NumPy holds them."""

    name: object  # None if it has none
    values: list[Any] = field(repr=False)
    unit: str = ""


def column_of(name: object, values: Any, unit: str = "") -> CallerColumn:
    """The column with these values. Their own unit, or that of their attributes, is kept."""
    unit = stated_unit(values, name) or unit
    name = name_with_meaning(name, values)
    if hasattr(values, "dims"):  # xarray's
        values = unpacked_data(values)
    if has_unit(values):
        values, unit = magnitude_and_unit(values)
    if not is_collection(values):
        values = [values[()] if isinstance(values, np.ndarray) else values]
    return CallerColumn(name, list(values), unit)


def is_collection(value: object) -> bool:
    """Whether this holds several values, and is not itself one cell."""
    if isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0:
        return False
    if has_unit(value):
        return np.ndim(getattr(value, "magnitude", value)) > 0  # type: ignore[arg-type]
    return isinstance(value, Iterable)


def is_geometry(value: object) -> bool:
    """Whether this is one shape, such as shapely's."""
    return hasattr(type(value), "__geo_interface__") and not isinstance(value, Iterable)


def cells_of(columns: list[CallerColumn]) -> Cells:
    """The table with these columns. A unit goes into the heading, or else into each cell."""
    has_header = any(column.name is not None for column in columns)
    header = []
    texts = []
    for column in columns:
        cells = _texts_and_units(column, column.values)
        units = {unit for text, unit in cells if text}
        heading = _text_and_unit(column.name)[0]
        if has_header and len(units) == 1:
            unit = units.pop()
            header.append(f"{heading} ({unit})" if unit else str(heading))
            texts.append([text for text, _ in cells])
        else:
            header.append(str(heading))
            texts.append([_with_unit(text, unit) for text, unit in cells])
    return Cells(tuple(header) if has_header else None, tuple(zip(*texts, strict=True)))


def layer_of(geometry: CallerColumn, others: list[CallerColumn], crs: str) -> Layer:
    """A feature for each row, in the coordinate system `crs`, or "" for the site's own."""
    features = []
    for k, shape in enumerate(geometry.values):
        properties = {str(column.name): _property(column, k) for column in others}
        # Through JSON, so that it has lists where a file's geometry has.
        outline = json.loads(json.dumps(shape.__geo_interface__)) if is_geometry(shape) else None
        features.append(Feature(outline, properties))
    return Layer("", features, crs)


def _property(column: CallerColumn, row: int) -> object:
    """Return a column's value in one row, as a GeoJSON file would have it."""
    value = column.values[row]
    if isinstance(value, Mapping):  # OpenStreetMap's tags
        return dict(value)
    ((text, unit),) = _texts_and_units(column, [value])
    if isinstance(text, StoredNumber) and not unit:
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return _with_unit(text, unit) or None


def _texts_and_units(column: CallerColumn, values: list[Any]) -> list[tuple[str, str]]:
    """Return these values of a column as texts, each with its own unit or else the column's."""
    cells = [(text, unit or column.unit) for text, unit in map(_text_and_unit, values)]
    if _COUNTS.fullmatch(header_word(str(column.name))):
        return [(text, "" if unit == PURE_NUMBER else unit) for text, unit in cells]
    return cells


def _with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if text and unit else text


def _text_and_unit(value: Any) -> tuple[str, str]:
    """The value as text, which is "" if it is missing, and its unit."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode().strip(), ""
    if isinstance(value, float):
        return ("" if math.isnan(value) else StoredNumber(value)), ""
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return "", ""
    if has_unit(value):
        magnitude, unit = magnitude_and_unit(value)
        return _text_and_unit(magnitude)[0], unit
    if isinstance(value, bool):
        return str(value), ""
    if isinstance(value, int | np.integer):
        return StoredNumber(value), ""
    if isinstance(value, Real):
        number = value if isinstance(value, np.floating) else float(value)
        return ("" if np.isnan(number) else StoredNumber(number)), ""
    if isinstance(value, np.datetime64):
        return _text_and_unit(value.astype("datetime64[us]").item())
    if isinstance(value, date | time):
        return value.isoformat(), ""
    if isinstance(value, bytes):
        return _text_and_unit(value.decode(errors="replace"))
    if hasattr(value, "dims") and value.ndim == 0:
        column = column_of(None, value)
        return _text_and_unit(column.values[0])[0], column.unit
    return str(value), ""
