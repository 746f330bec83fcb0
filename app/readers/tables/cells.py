"""The ways in which a file can be cut into rows of cells. `layouts` picks among them."""

import atexit
import csv
import gc
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from app.errors import InputError, cut
from app.readers.archives import ZIP, Members, the_table, unpacked
from app.readers.foreign_formats import packed_kind
from app.readers.gis.layers import POINTS, chosen, layers_in
from app.readers.tables.headings import header_word
from app.readers.text import MAX_BYTES, MAX_LINES, check_lines, decode, not_read
from app.values.features import Layer
from app.values.in_memory import InMemory
from app.values.numbers import Stored, without_remark
from app.values.units import parse

MAX_CELLS = 20_000_000
_MAX_CELL_LINES = 20
_NPY = b"\x93NUMPY"
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# A spreadsheet writes its errors with a # too, and such a row must not vanish.
_COMMENT = re.compile(r"\s*+(#(?!N/A\b|NAME\?|DIV/0!|[A-Z]+!)#*|%+(?![,;\t|])|//+|```)")
_WORD = re.compile(r'"((?:[^"]|"")*)"|((?:[(\[][^()\[\]]{0,40}[)\]]|\S)+)')
_PLACES = {"x", "y", "lon", "lat", "long", "lng", "longitude", "latitude", "easting", "northing"}


@dataclass(frozen=True, slots=True)
class Row:
    place: str  # such as "line 3"
    cells: list[str]
    comment: str = ""  # the mark that makes it one
    text: str = ""  # the line, after any such mark


@dataclass(frozen=True)
class CellGrid:
    """Rows that are not empty. `decimal` is the mark to assume where numbers allow both."""

    label: str
    rows: list[Row] = field(repr=False)
    decimal: str | None = None
    spaced: bool = False  # cut at spaces, so a row cannot have an empty cell
    sheet: bool = False
    crs: str | None = None  # for a map: the system that it names, or "" if none
    separator: str | None = None
    notes: tuple[str, ...] = ()  # for the user
    in_memory: bool = False  # then every row is kept, and `strict` reads it
    named: bool = False  # in memory: whether the first row has the columns' names


def read_grids(path: Path, content: str = "points") -> Iterator[CellGrid]:
    """One grid for each sheet of a workbook, or for each separator of a text file."""
    if isinstance(path, InMemory):
        return read_grids(path.file, content) if path.file else iter(_held_grids(path))
    return member_grids(unpacked(path), path, content)


def member_grids(members: Members, path: Path, content: str) -> Iterator[CellGrid]:
    if layers := layers_in(members, path):
        yield point_grid(chosen(layers, POINTS, content, path), path)
    elif (data := the_table(members, path)).startswith(ZIP):
        yield from _sheets(data, path)
    elif data.startswith(_NPY):
        yield array_grid(_array(data, path), path)
    else:
        yield from text_grids(decode(data, path), path)


def text_grids(text: str, path: Path) -> Iterator[CellGrid]:
    check_lines(text, path)
    for separator, name in _SEPARATORS.items():
        if count := text.count(separator):
            check_size(1, count + 1, path)
            # Spreadsheets write semicolons where the comma is the decimal mark.
            decimal = "," if separator == ";" else None
            yield CellGrid(
                f"split at {name}", _split(text, separator), decimal, separator=separator
            )
    if len(text) > 2 * MAX_CELLS:
        check_size(1, len(text.split(maxsplit=MAX_CELLS)), path)
    yield CellGrid("split at spaces", _split(text, None), spaced=True)


def is_binary(data: bytes) -> bool:
    return data.startswith((ZIP, _NPY))


def array_grid(array: np.ndarray, path: Path) -> CellGrid:
    """A row for each row of a matrix, or for each record. A vector is one row."""
    names = array.dtype.names
    if array.ndim not in ((1,) if names else (1, 2)):
        raise InputError(f"{path}: the array has the shape {array.shape}; save rows and columns")
    matrix = array if names else np.atleast_2d(array)
    check_size(len(matrix), len(names) if names else matrix.shape[1], path)
    rows = [Row("the fields", list(names))] if names else []
    # As floats, a first row of 0, 1 cannot pass for a header.
    for number, row in enumerate(matrix.astype(float) if matrix.dtype.kind in "iu" else matrix, 1):
        rows.append(Row(f"row {number}", [_text(value) for value in row]))
    return CellGrid("as an array", [row for row in rows if any(row.cells)], ".")


def _held_grids(held: InMemory) -> list[CellGrid]:
    if isinstance(held.table, InputError):
        raise held.table
    if held.layer:
        return [_held_points(held.layer, held)]
    assert isinstance(held.table, list)
    grids = []
    for cells in held.table:
        check_size(len(cells.rows), len(cells.rows[0]) if cells.rows else 0, held)
        named = cells.header is not None
        rows = [Row("the columns", list(cells.header))] if named else []
        rows += [Row(f"row {k}", list(row)) for k, row in enumerate(cells.rows, 1)]
        grids.append(CellGrid("as a table", rows, ".", in_memory=True, named=named))
    return grids


def _held_points(layer: Layer, held: InMemory) -> CellGrid:
    """The points of a map in memory. Without a system they are in the site's own.

    A third coordinate is the column z, and outranks a column of heights. On a map it may count
    from the sea, so there it serves only if there is no such column, and with a note.
    """
    grid = point_grid(layer, held)
    grid = replace(grid, crs=layer.crs or None, in_memory=True, named=True)
    thirds: list[object] = []
    for feature in layer.features:
        given = (feature.geometry or {})["coordinates"]
        points = given if feature.kind == "MultiPoint" else [given]
        thirds += [point[2] if point and point[2:] else None for point in points]
    header = grid.rows[0].cells
    kept = [k for k, heading in enumerate(header) if header_word(heading) not in ("z", "height")]
    has_heights = len(kept) < len(header)
    if all(z is None for z in thirds) or (layer.crs and has_heights):
        return grid
    if not any(thirds) and (layer.crs or has_heights):  # zeros that only pad flat points
        return grid
    rows = [
        replace(row, cells=[*(row.cells[k] for k in kept), _text(z)])
        for row, z in zip(grid.rows, ["z", *thirds], strict=True)
    ]
    note = f"{held}: the points' third coordinate is taken above the ground, not above the sea"
    return replace(grid, rows=rows, notes=(note,) if layer.crs else ())


def check_size(rows: int, columns: int, path: Path) -> None:
    if rows > MAX_LINES or rows * columns > MAX_CELLS:
        raise InputError(
            f"{path}: more than the limit of {MAX_LINES:,} rows or {MAX_CELLS:,} cells; use fewer"
        )


def words(line: str) -> list[str]:
    """The cells between spaces. A unit in brackets stays with its heading."""
    if not re.search(r'["(\[]', line):
        return line.split()
    cells: list[str] = []
    for quoted, bare in _WORD.findall(line):
        if bare[:1] in ("(", "[") and cells and cells[-1].isidentifier():
            cells[-1] += f" {bare}"
        else:
            cells.append(quoted.replace('""', '"') or bare)
    return cells


def _split(text: str, separator: str | None) -> list[Row]:
    rows, lines, used = [], text.split("\n"), 0
    while used < len(lines):
        line, place = lines[used], f"line {used + 1}"
        used += 1
        mark = _COMMENT.match(line)
        line = line[mark.end() :] if mark else line
        if separator is None:
            closed = line.rfind('"') + 1
            cells = words(line[:closed] + without_remark(line[closed:]))
        elif '"' in line:
            following = [] if mark else lines[used : used + _MAX_CELL_LINES]
            cells, extra = _quoted(line, following, separator)
            used += extra
        else:
            cells = line.split(separator)
        if any(cells := [_tidy(cell) for cell in cells]):
            rows.append(Row(place, cells, mark[1] if mark else "", line))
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


def _array(data: bytes, path: Path) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"):  # about old headers
            return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except Exception as error:  # a damaged header fails in every way
        cause = "it holds pickled objects" if "pickle" in str(error) else cut(str(error), 200)
        raise InputError(f"{path}: cannot read the array ({cause}); save plain numbers") from None


def _sheets(data: bytes, path: Path) -> list[CellGrid]:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if kind := packed_kind([member.filename for member in members]):
            raise not_read(path, kind)
        if sum(member.file_size for member in members) > MAX_BYTES:
            raise ValueError(f"unpacked, it is larger than the limit of {MAX_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            results, formulas = _values(data, path, True), _values(data, path, False)
    except Exception as error:  # a damaged workbook fails in every way
        atexit.unregister(gc.collect)
        atexit.register(gc.collect)  # Python 3.12.1 crashes at exit on an unfinished XML parser
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot read the workbook ({error}); save it as CSV") from None
    grids = []
    for title, sheet in results.items():
        rows = []
        for number, pair in enumerate(zip(sheet, formulas[title], strict=True), 1):
            # A formula that was never calculated has no value, and stands as its text.
            texts = [_text(f if v is None else v) for v, f in zip(*pair, strict=True)]
            if any(texts):
                comment = "#" if re.match(r"#(\s|$)", texts[0]) else ""
                rows.append(Row(f"sheet {title!r}, row {number}", texts, comment))
        grids.append(CellGrid(f"on sheet {title!r}", rows, ".", sheet=True))
    return grids


def _values(data: bytes, path: Path, results: bool) -> dict[str, list[list[object]]]:
    """The cells of the visible sheets, with the formulas or with their results."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    sheets: dict[str, list[list[object]]] = {}
    count = 0
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = sheets[sheet.title] = []
        for row in sheet.rows:
            # A formula whose result is the empty text keeps this type, and has no value.
            rows.append(
                [
                    "" if cell.data_type == "str" else _shown(cell.value, cell.number_format)
                    for cell in row
                ]
            )
            check_size(len(rows), 0, path)
            check_size(1, count := count + len(row), path)
    return sheets


def _shown(value: object, form: str | None) -> object:
    """A number with the unit that its format shows beside it, as in 0.0 "ft"."""
    suffix = isinstance(value, int | float) and re.search(r'[0#][ \\]*"([^"]+)"$', form or "")
    return f"{value} {suffix[1].strip()}" if suffix and parse(suffix[1].strip()) else value


def _text(value: object) -> str:
    if isinstance(value, int | float | np.number):
        return Stored(value)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    # JSON can spell half of a character, which no file could hold.
    return "" if value is None else _tidy(str(value).encode(errors="replace").decode())


def point_grid(layer: Layer, path: Path) -> CellGrid:
    """In a folder of a KML file, shapes may stand among the points."""
    features, notes = layer.features, layer.notes
    if layer.folder and (points := [own for own in features if own.kind in POINTS]):
        if others := len(features) - len(points):
            notes += (f"{path}: left out {others:,} feature(s) that are not points",)
        features = points
    if layer.unplaced:
        notes += (f"{path}: its .prj is missing, so it is taken to be in the site's system",)
    keys = list({k: 0 for f in features for k in f.properties if k.strip().lower() not in _PLACES})
    rows = [Row("the properties", ["x", "y", *map(_text, keys)])]
    check_size(len(features), len(keys), path)
    for number, feature in enumerate(features, 1):
        given = (feature.geometry or {}).get("coordinates")
        listed = given if feature.kind == "MultiPoint" else [given]
        if feature.kind not in POINTS or not isinstance(listed, list | tuple):
            raise InputError(
                f"{path}, feature {number}: its geometry is {cut(feature.kind)}; "
                "every feature must be a point"
            )
        check_size(len(rows) + len(listed) - 1, len(keys), path)
        properties = [_text(feature.properties.get(key)) for key in keys]
        for point in listed:
            x, y = [*point, None, None][:2] if isinstance(point, list | tuple) else (None, None)
            rows.append(Row(f"feature {number}", [_text(x), _text(y), *properties]))
    return CellGrid("as a map", rows, ".", crs=layer.crs, notes=notes)
