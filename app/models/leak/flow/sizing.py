"""How fine a grid a town gets."""

from app.errors import InputError, Warn
from app.models.leak.flow.grid import grid_for
from app.runtime.memory import room
from app.site.built import BuiltSite
from app.values.numbers import three_digits
from mesh.footprints import enclosing_circle

BYTES = 900  # for each cell, at the peak
_LIBRARIES = 3e8
_OPEN_GROUND = 2.5  # metres
_USUAL_CELLS = 1_500_000  # the default grows coarser to stay within so many, but only so far:
_COARSEST = 2.0


def cell_size(town: BuiltSite, given: float | None, ranks: int, warn: Warn, more: int = 0) -> float:
    """Eight cells across a building and four across a street. It does not depend on the wind.

    `more` is the bytes that the caller adds to each cell.
    """
    block, street = town.widths if len(town.heights) else (8 * _OPEN_GROUND, float("inf"))
    ideal = max(min(block / 8, street / 4), block / 16)
    cell = given or _two_digits(min(_fitting(town, ideal, _USUAL_CELLS), _COARSEST * ideal), ideal)
    most = (room(ranks) - _LIBRARIES) / (BYTES + more)
    if (cells := cells_in(town, cell)) > most:
        fits = _fitting(town, cell, max(most, 5e4))
        raise InputError(
            f"cells of {cell:g} m make a grid of about {cells:,.0f}, which needs "
            f"{(cells * (BYTES + more) + _LIBRARIES) / 1e9:,.1f} GB of memory"
            f"{' on each rank' * (ranks > 1)}, and {room(ranks) / 1e9:.1f} GB is available; "
            f"use --cell-size {float(f'{1.05 * fits:.2g}'):g} or more, or a smaller --extent"
        )
    if len(town.heights) and cell > min(block / 3.9, street / 1.95):
        what = f"streets of {street:.2g} m" if street < block / 2 else f"buildings of {block:.3g} m"
        warn(
            f"cells of {cell:g} m are coarse for {what}, so the wind among them is only rough; "
            f"use --cell-size {ideal:.2g} ({cells_in(town, ideal) * BYTES / 1e9:.2g} GB), or a "
            "smaller --extent"
        )
    elif cells > 1.2 * _USUAL_CELLS and not given:
        warn(
            f"the site is large: about {cells:,.0f} cells. An --extent round the part that "
            f"matters, or --cell-size {_fitting(town, cell, _USUAL_CELLS):.2g}, is quicker"
        )
    elif cell > 1.5 * ideal and not given:
        warn(
            f"the site is large, so its cells are {cell:g} m and not the {ideal:.2g} m that suit "
            f"it; give an --extent round the part that matters, or --cell-size {ideal:.2g} "
            f"({cells_in(town, ideal) * BYTES / 1e9:.2g} GB)"
        )
    return cell


def cells_in(town: BuiltSite, cell: float) -> float:
    """About the most in any wind."""
    across = enclosing_circle(town.core)[1] / cell
    if across > 1e4:
        return 50 * across**2
    return max(grid_for(town, direction, cell).cells for direction in (0, 22.5, 45, 67.5))


def _fitting(town: BuiltSite, cell: float, most: float) -> float:
    """By the circle round the core, so that it does not change if the scene turns."""
    diameter = enclosing_circle(town.core)[1]
    while cell < diameter and (
        diameter / cell > 1e4
        or (diameter / cell + 36) ** 2 * grid_for(town, 0, cell).shape[1] > most
    ):
        cell *= 1.03
    return cell


def _two_digits(cell: float, ideal: float) -> float:
    return three_digits(cell) if cell == ideal else float(f"{cell:.2g}")
