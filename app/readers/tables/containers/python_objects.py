"""A table or a map that a caller of the Python interface has in memory."""

from dataclasses import replace

from app.errors import InputError
from app.readers.tables.cell_grid import CellGrid, Row, cell_text, check_size
from app.readers.tables.containers.map_points import map_grid
from app.readers.tables.headings import header_word
from app.values.features import Layer
from app.values.in_memory import Cells, InMemory, Vector


def in_memory_grids(source: InMemory) -> list[CellGrid]:
    """Return a grid for each way in which a table or a map in memory can be meant."""
    if isinstance(source.table, InputError):
        raise source.table
    if isinstance(source, Vector):
        raise InputError(f"{source}: give a table with named columns, and not a vector")
    if source.layer:
        return [_layer_grid(source.layer, source)]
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


def _layer_grid(layer: Layer, source: InMemory) -> CellGrid:
    """Return the points of a map in memory. Without a coordinate system they are in the site's.

    A third coordinate is the column z, and outranks a column of heights. On a map it may count
    from the sea, so there it serves only if there is no such column, and with a note.
    """
    grid = map_grid(layer, source)
    grid = replace(grid, crs=layer.crs or None, in_memory=True, has_column_names=True)
    z_values = _third_coordinates(layer)
    header = grid.rows[0].cells
    kept = [k for k, heading in enumerate(header) if header_word(heading) not in ("z", "height")]
    has_heights = len(kept) < len(header)
    if all(z is None for z in z_values) or (layer.crs and has_heights):
        return grid
    if not any(z_values) and (layer.crs or has_heights):  # zeros that only pad flat points
        return grid

    rows = []
    for row, z in zip(grid.rows, ["z", *z_values], strict=True):
        cells = [row.cells[k] for k in kept]
        rows.append(replace(row, cells=[*cells, cell_text(z)]))
    note = f"{source}: the points' third coordinate is taken above the ground, not above the sea"
    return replace(grid, rows=rows, notes=(note,) if layer.crs else ())


def _third_coordinates(layer: Layer) -> list[object]:
    """Return each point's third coordinate, or None where it has only two."""
    points = [point for feature in layer.features for point in feature.points]
    return [point[2] if point and point[2:] else None for point in points]
