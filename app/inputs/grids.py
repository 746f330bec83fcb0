"""The ways in which a file can be cut into rows of cells. `tables` picks among them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from app.errors import InputError
from app.inputs.geojson import read_features
from app.inputs.text import MAX_BYTES, decode, read_bytes

MAX_ROWS = 1_000_000
_MAX_CELL_LINES = 20
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# A spreadsheet writes its errors with a # too, and such a row must not vanish.
_COMMENT = re.compile(r"\s*#(?!N/A\b|NAME\?|DIV/0!|[A-Z]+!)")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


@dataclass(frozen=True)
class Row:
    place: str  # such as "line 3"
    cells: list[str]
    comment: bool = False


@dataclass(frozen=True)
class Grid:
    """Rows that are not empty. `decimal` is the mark to assume where numbers allow both."""

    label: str
    rows: list[Row] = field(repr=False)
    decimal: str | None = None
    spaced: bool = False  # cut at spaces, so a row cannot have an empty cell
    sheet: bool = False
    crs: str | None = None  # for GeoJSON: the system that it names, or "" if none


def read_grids(path: Path) -> Iterator[Grid]:
    """One grid for each sheet of a workbook, or for each separator of a text file."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(data, path)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: old or encrypted Excel files are not read; save as .xlsx or CSV")
    elif (text := decode(data, path)).lstrip().startswith("{"):
        yield _points(text, path)
    else:
        if text.count("\n") > MAX_ROWS:
            raise InputError(f"{path}: the file has more than the limit of {MAX_ROWS:,} lines")
        for separator, name in _SEPARATORS.items():
            if separator in text:
                # Spreadsheets write semicolons where the comma is the decimal mark.
                decimal = "," if separator == ";" else None
                yield Grid(f"split at {name}", _split(text, separator), decimal)
        yield Grid("split at spaces", _split(text, None), spaced=True)


def _split(text: str, separator: str | None) -> list[Row]:
    rows, lines, used = [], text.split("\n"), 0
    while used < len(lines):
        line, place = lines[used], f"line {used + 1}"
        used += 1
        comment = bool(_COMMENT.match(line))
        line = line.lstrip().lstrip("#") if comment else line
        if separator is None:
            line = re.sub(r'\s#[^"]*$', "", line)
            cells = [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
        elif '"' in line:
            following = [] if comment else lines[used : used + _MAX_CELL_LINES]
            cells, extra = _quoted(line, following, separator)
            used += extra
        else:
            cells = line.split(separator)
        if any(cells := [_tidy(cell) for cell in cells]):
            rows.append(Row(place, cells, comment))
    return rows


def _quoted(line: str, following: list[str], separator: str) -> tuple[list[str], int]:
    """The cells of a line with quotes, and how many further lines a quoted cell took.

    Only well-formed quotes may span lines. A stray one would swallow rows unseen.
    """
    for lines, strict in (([line, *following], True), ([line], False)):
        source = (f"{text}\n" for text in lines)
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)
        with suppress(csv.Error):
            return next(reader), reader.line_num - 1
    return [line], 0


def _tidy(cell: str) -> str:
    return cell.replace("\u200b", "").strip()


def _sheets(data: bytes, path: Path) -> list[Grid]:
    import openpyxl

    def cells(values: bool) -> dict[str, list[tuple[Any, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        return {s.title: list(s.values) for s in book.worksheets if s.sheet_state == "visible"}

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_BYTES:
            raise ValueError(f"unpacked, it is larger than the limit of {MAX_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            results, formulas = cells(True), cells(False)
    except Exception as error:  # a damaged workbook fails in every way
        raise InputError(f"{path}: cannot read the workbook ({error}); save it as CSV") from None
    grids = []
    for title, sheet in results.items():
        rows = []
        for number, pair in enumerate(zip(sheet, formulas[title], strict=True), 1):
            # A formula that was never calculated has no value, and stands as its text.
            texts = [_text(f if v is None else v) for v, f in zip(*pair, strict=True)]
            if any(texts):
                comment = bool(re.match(r"#(\s|$)", texts[0]))
                rows.append(Row(f"sheet {title!r}, row {number}", texts, comment))
        grids.append(Grid(f"on sheet {title!r}", rows, ".", sheet=True))
    return grids


def _text(value: Any) -> str:
    return "" if value is None else _tidy(str(value))


def _points(text: str, path: Path) -> Grid:
    features, crs = read_features(text, path)
    reserved = {
        "x",
        "y",
        "lon",
        "lat",
        "long",
        "lng",
        "longitude",
        "latitude",
        "easting",
        "northing",
    }
    keys = list({k: 0 for f in features for k in f.properties if k.strip().lower() not in reserved})
    rows = [Row("the properties", ["x", "y", *keys])]
    for number, feature in enumerate(features, 1):
        geometry = feature.geometry or {}
        kind, given = geometry.get("type"), geometry.get("coordinates")
        points = given if kind == "MultiPoint" else [given]
        if kind not in ("Point", "MultiPoint") or not isinstance(points, list):
            raise InputError(
                f"{path}, feature {number}: its geometry is {kind or 'missing'}; "
                "every feature must be a point"
            )
        for point in points:
            x, y = [*point, None, None][:2] if isinstance(point, list) else (None, None)
            values = [x, y, *map(feature.properties.get, keys)]
            rows.append(Row(f"feature {number}", [_text(value) for value in values]))
    return Grid("as GeoJSON", rows, ".", crs=crs)
