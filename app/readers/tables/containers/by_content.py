"""Tell a table's container by its content, whatever the file is called, and read it."""

from collections.abc import Iterator
from pathlib import Path

from app.readers.archives import Members, find_table_member, read_members
from app.readers.gis.layers import choose_point_layer, read_map_layers
from app.readers.tables.cell_grid import CellGrid
from app.readers.tables.containers.delimited_text import text_grids
from app.readers.tables.containers.map_points import map_grid
from app.readers.tables.containers.npy import NPY_SIGNATURE, npy_grid
from app.readers.tables.containers.python_objects import in_memory_grids
from app.readers.tables.containers.xlsx import sheet_grids
from app.readers.text import ZIP_SIGNATURE, decode
from app.values.in_memory import InMemory


def read_grids(path: Path, content: str = "points", has_beams: bool = False) -> Iterator[CellGrid]:
    """Return each way to cut a file, or a table in memory, into rows of cells.

    A workbook gives a grid for each sheet, and a text file one for each separator. `content` says
    what the rows are, such as "sensors", and serves to choose among a map's layers. A map
    may have lines if `has_beams`.
    """
    if not isinstance(path, InMemory):
        return member_grids(read_members(path), path, content, has_beams)
    if path.file:
        return read_grids(path.file, content, has_beams)
    return iter(in_memory_grids(path, has_beams))


def member_grids(
    members: Members, path: Path, content: str, has_beams: bool = False
) -> Iterator[CellGrid]:
    """Yield the grids of `read_grids` for a file that is already unpacked into its `members`."""
    layers = read_map_layers(members, path)
    if layers:
        yield map_grid(choose_point_layer(layers, content, path, has_beams), path, has_beams)
        return
    data = find_table_member(members, path)
    if data.startswith(ZIP_SIGNATURE):
        yield from sheet_grids(data, path)
    elif data.startswith(NPY_SIGNATURE):
        yield npy_grid(data, path)
    else:
        yield from text_grids(decode(data, path), path)


def is_binary(data: bytes) -> bool:
    """Whether a file's bytes begin like a workbook or a NumPy array, and so are not text."""
    return data.startswith((ZIP_SIGNATURE, NPY_SIGNATURE))
