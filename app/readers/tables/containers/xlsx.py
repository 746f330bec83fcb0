"""An Excel workbook (Office Open XML, ECMA-376), read with openpyxl."""

import atexit
import gc
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from app.errors import InputError
from app.readers.foreign_formats import identify_zip_format
from app.readers.tables.cell_grid import CellGrid, Row, cell_text, check_size
from app.readers.text import MAX_BYTES, foreign_format_error
from app.values.units import parse_unit

type _Sheet = list[list[object]]  # the values, row by row


def sheet_grids(data: bytes, path: Path) -> list[CellGrid]:
    """Read the bytes of an .xlsx file into a grid for each visible sheet."""
    try:
        _check_package(data, path)
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            results = _read_sheets(data, path, calculated=True)
            formulas = _read_sheets(data, path, calculated=False)
    except Exception as error:  # a damaged workbook fails in every way
        atexit.unregister(gc.collect)
        atexit.register(gc.collect)  # Python 3.12.1 crashes at exit on an unfinished XML parser
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot read the workbook ({error}); save it as CSV") from None
    return [_sheet_grid(title, results[title], formulas[title]) for title in results]


def _check_package(data: bytes, path: Path) -> None:
    """Refuse a zip archive that is another kind of document, or too large once unpacked."""
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    other_format = identify_zip_format([member.filename for member in members])
    if other_format:
        raise foreign_format_error(path, other_format)
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise ValueError(f"unpacked, it is larger than the limit of {MAX_BYTES >> 20} MB")


def _sheet_grid(title: str, results: _Sheet, formulas: _Sheet) -> CellGrid:
    """Make a sheet's grid. A formula that was never calculated stands as its text."""
    rows = []
    for number, (result_row, formula_row) in enumerate(zip(results, formulas, strict=True), 1):
        cells = [
            cell_text(formula if result is None else result)
            for result, formula in zip(result_row, formula_row, strict=True)
        ]
        if any(cells):
            comment = "#" if re.match(r"#(\s|$)", cells[0]) else ""
            rows.append(Row(f"sheet {title!r}, row {number}", cells, comment))
    return CellGrid(f"on sheet {title!r}", rows, decimal=".", is_sheet=True)


def _read_sheets(data: bytes, path: Path, calculated: bool) -> dict[str, _Sheet]:
    """Return the visible sheets by title, with the formulas or, if `calculated`, their results."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=calculated)
    sheets = {}
    cell_count = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = []
        for row in sheet.rows:
            rows.append([_shown_value(cell) for cell in row])
            cell_count += len(row)
            check_size(len(rows), 0, path)
            check_size(1, cell_count, path)
        sheets[sheet.title] = rows
    return sheets


def _shown_value(cell: Any) -> object:
    """Return a cell's value, with any unit that its number format shows, as in 0.0 "ft"."""
    if cell.data_type == "str":  # a formula whose result is the empty text, and so has no value
        return ""
    value = cell.value
    number_format = cell.number_format or ""
    if not isinstance(value, int | float):
        return value
    suffix = re.search(r'[0#][ \\]*"([^"]+)"$', number_format)
    if not suffix:
        return value
    unit = suffix[1].strip()
    return f"{value} {unit}" if parse_unit(unit) else value
