"""The former home of these names. Import them from their own files."""

from app.readers.tables.cell_grid import CellGrid as CellGrid
from app.readers.tables.cell_grid import Row as Row
from app.readers.tables.containers.by_content import is_binary as is_binary
from app.readers.tables.containers.by_content import member_grids as member_grids
from app.readers.tables.containers.by_content import read_grids as read_grids
from app.readers.tables.containers.delimited_text import text_grids as text_grids
from app.readers.tables.containers.delimited_text import words as words
