"""A table or a map that a caller of the Python interface has in memory."""

from dataclasses import replace

from app.errors import InputError
from app.readers.tables.cell_grid import CellGrid, Row, cell_text, check_size
from app.readers.tables.containers.map_points import map_grid, starts_and_ends
from app.readers.tables.headings import header_word
from app.values.features import Layer
from app.values.in_memory import Cells, InMemory, Vector


def in_memory_grids(source: InMemory, has_beams: bool = False) -> list[CellGrid]:
    """Return a grid for each way in which a table or a map in memory can be meant.

    A map may have lines if `has_beams`.
    """
    if isinstance(source.table, InputError):
        raise source.table
    if isinstance(source, Vector):
        raise InputError(f"{source}: give a table with named columns, and not a vector")
    if source.layer:
        return [_layer_grid(source.layer, source, has_beams)]
    assert isinstance(source.table, list)
    return [_table_grid(cells, source) for cells in source.table]


def _table_grid(cells: Cells, source: InMemory) -> CellGrid:
    width = len(cells.rows[0]) if cells.rows else 0
    check_size(len(cells.rows), width, source)
    rows = [Row(f"row {number}", list(row)) for number, row in enumerate(cells.rows, 1)]
    if cells.header is not None:
        rows.insert(0, Row("the columns", list(cells.header)))
    has_names = cells.header is not None
    return CellGrid("as a table", rows, decimal=".", in_memory=True, has_column_names=has_names)


def _layer_grid(layer: Layer, source: InMemory, has_beams: bool) -> CellGrid:
    """Return the points of a map in memory. Without a coordinate system they are in the site's.

    A third coordinate is the column z, and outranks a column of heights. On a map it may count
    from the sea, so there it serves only if there is no such column, and with a note. That of a
    line's far end is the column z2.
    """
    grid = map_grid(layer, source, has_beams)
    grid = replace(grid, crs=layer.crs or None, in_memory=True, has_column_names=True)
    pairs = [pair for feature in layer.features for pair in starts_and_ends(feature)]
    z_columns = {"z": [_third_coordinate(start) for start, _ in pairs]}
    heights = ["z", "height"]
    if any(end for _, end in pairs):
        z_columns["z2"] = [_third_coordinate(end) for _, end in pairs]
        heights += ["z1", "z2", "height1", "height2"]
    z_values = [z for column in z_columns.values() for z in column]
    header = grid.rows[0].cells
    kept = [k for k, heading in enumerate(header) if header_word(heading) not in heights]
    has_heights = len(kept) < len(header)
    if all(z is None for z in z_values) or (layer.crs and has_heights):
        return grid
    if not any(z_values) and (layer.crs or has_heights):  # zeros that only pad flat points
        return grid

    rows = []
    z_rows = [tuple(z_columns), *zip(*z_columns.values(), strict=True)]
    for row, z_row in zip(grid.rows, z_rows, strict=True):
        cells = [row.cells[k] for k in kept]
        rows.append(replace(row, cells=[*cells, *map(cell_text, z_row)]))
    note = f"{source}: the points' third coordinate is taken above the ground, not above the sea"
    return replace(grid, rows=rows, notes=(note,) if layer.crs else ())


def _third_coordinate(point: list[object] | None) -> object:
    """Return a point's third coordinate, or None if it has only two."""
    return point[2] if point and point[2:] else None
