"""How fine a grid a site gets."""

from dataclasses import replace

import numpy as np

from app.errors import InputError, Warn
from app.models.leak.flow.grid import UP, make_grid
from app.models.leak.parameters import PARAMETERS
from app.runtime.memory import spare_bytes
from app.site.built import BuiltSite
from app.values.numbers import three_digits
from mesh.footprints import enclosing_circle
from mesh.shapes import shapely

_BYTES_PER_CELL = 900  # at the peak
_LIBRARY_BYTES = 3e8
_USUAL_CELLS = 1_500_000  # the default cell grows to stay within so many,
_MOST_GROWTH = 2.0  # but by no more than this factor
_COARSE_RATIO = 1.5  # a cell that exceeds the ideal one by more is coarse
_MOST_CELLS_ACROSS = 1e4  # a wider grid is not even laid out
_MARGIN_CELLS = 36  # about so many lie outside the core, along a horizontal axis


def choose_cell_size(
    site: BuiltSite, requested: float | None, ranks: int, warn: Warn, extra_bytes: int = 0
) -> float:
    """Return the width of the core's cells in metres: the `requested` one, or one to suit the site.

    It does not depend on the wind. A size is refused if `ranks` such grids do not fit in memory,
    with the `extra_bytes` that the caller adds to each cell. A poor size draws a warning.
    """
    building, street = _widths(site)
    ideal = _ideal_cell(building, street)
    cell = requested or _default_cell(site, ideal)
    cells = _count_cells(site, cell)
    _check_memory(site, cell, cells, ranks, _BYTES_PER_CELL + extra_bytes)

    # Half the usual number of cells across, with some room for rounding, is too few.
    if len(site.heights) and cell > min(building / 3.9, street / 1.95):
        narrowest = f"buildings of {building:.3g} m"
        if _is_wall(site).all():
            narrowest = f"walls {site.typical_height:.3g} m high"
        if street < building / 2:
            narrowest = f"streets of {street:.2g} m"
        warn(
            f"cells of {cell:g} m are coarse for {narrowest}, so the wind among them is only "
            f"rough; use --cell-size {ideal:.2g} ({_gigabytes(site, ideal):.2g} GB), or a "
            "smaller --extent"
        )
    elif not len(site.heights) and cell > PARAMETERS.coarsest_open_ground_cell:
        warn(
            f"cells of {cell:g} m are coarse for a plume near the ground, which comes out too "
            f"dilute; use --cell-size {ideal:.2g} ({_gigabytes(site, ideal):.2g} GB)"
        )
    elif cells > 1.2 * _USUAL_CELLS and not requested:
        warn(
            f"the site is large: about {cells:,.0f} cells. An --extent round the part that "
            f"matters, or --cell-size {_grow_to_fit(site, cell, _USUAL_CELLS):.2g}, is quicker"
        )
    elif cell > _COARSE_RATIO * ideal and not requested:
        warn(
            f"the site is large, so its cells are {cell:g} m and not the {ideal:.2g} m that suit "
            f"it; give an --extent round the part that matters, or --cell-size {ideal:.2g} "
            f"({_gigabytes(site, ideal):.2g} GB)"
        )
    return cell


def check_distances(
    warn: Warn, site: BuiltSite, cell: float, distances: np.ndarray, origin: str
) -> None:
    """Warn if cells are coarser than suits the site, and sensors are only a few from a source.

    `distances` has each sensor's distance from the nearest source, and `cell` is in metres too.
    `origin` is the sensors' file.
    """
    near = distances < PARAMETERS.least_cells_to_sensor * cell
    if not near.any():
        return
    ideal = _ideal_cell(*_widths(site))
    if cell > _COARSE_RATIO * ideal:
        advised = max(ideal, distances.min() / PARAMETERS.least_cells_to_sensor)
        warn(
            f"{origin}: cells of {cell:g} m are coarse for {near.sum():,} sensor(s) as near as "
            f"{distances.min():.3g} m to a source, whose readings may be off by a third or more; "
            f"use --cell-size {advised:.2g} or less"
        )


def _ideal_cell(building: float, street: float) -> float:
    """The cell that suits buildings and streets of these widths."""
    for_building = building / PARAMETERS.cells_across_building
    for_street = street / PARAMETERS.cells_across_street
    return max(min(for_building, for_street), for_building / 2)


def _widths(site: BuiltSite) -> tuple[float, float]:
    """The typical widths of a building and a street. On open ground they give its default cell.

    A wall stands on cells of any size, so its thickness does not count. Where there are only walls,
    the width is that of their wake, which grows with their height and their length.
    """
    open_ground = PARAMETERS.cells_across_building * PARAMETERS.open_ground_cell
    if not len(site.heights):
        return open_ground, np.inf
    is_building = ~_is_wall(site)
    if is_building.all():
        return site.widths
    if is_building.any():
        footprints = site.footprints[is_building]
        return replace(site, footprints=footprints, heights=site.heights[is_building]).widths
    length = enclosing_circle(shapely.union_all(site.footprints))[1]
    wake = np.clip(2 * site.typical_height, length / 4, length)
    return min(float(wake), open_ground), np.inf


def _is_wall(site: BuiltSite) -> np.ndarray:
    """Whether each footprint is a wall: thin, long, and either upright or very long."""
    thickness = 2 * shapely.area(site.footprints) / shapely.length(site.footprints)
    length = 2 * shapely.minimum_bounding_radius(site.footprints)
    is_thin = (thickness <= PARAMETERS.thickest_wall) & (thickness < length / 8)
    is_upright = thickness < 0.75 * site.heights
    return np.asarray(is_thin & (is_upright | (thickness < length / 30)))


def _default_cell(site: BuiltSite, ideal: float) -> float:
    """The ideal cell, or a larger one on a large site, as a round number."""
    cell = min(_grow_to_fit(site, ideal, _USUAL_CELLS), _MOST_GROWTH * ideal)
    return three_digits(cell) if cell == ideal else float(f"{cell:.2g}")


def _check_memory(site: BuiltSite, cell: float, cells: float, ranks: int, cell_bytes: int) -> None:
    """Refuse a grid that a rank cannot hold, and name a cell size that it can."""
    available = spare_bytes(ranks)
    most_cells = (available - _LIBRARY_BYTES) / cell_bytes
    if cells <= most_cells:
        return
    fitting = _grow_to_fit(site, cell, max(most_cells, 5e4))
    # Add 5%, so that rounding to two digits cannot give a cell that is too small.
    advised = float(f"{1.05 * fitting:.2g}")
    needed = cells * cell_bytes + _LIBRARY_BYTES
    on_each_rank = " on each rank" if ranks > 1 else ""
    raise InputError(
        f"cells of {cell:g} m make a grid of about {cells:,.0f}, which needs "
        f"{needed / 1e9:,.1f} GB of memory{on_each_rank}, and {available / 1e9:.1f} GB is "
        f"available; use --cell-size {advised:g} or more, or a smaller --extent"
    )


def _count_cells(site: BuiltSite, cell: float) -> float:
    """About the most cells that the grid has in any wind."""
    cells_across = enclosing_circle(site.core)[1] / cell
    if cells_across > _MOST_CELLS_ACROSS:
        # Such a grid is too large to lay out, so take about 50 cells for each square of the plan.
        return 50 * cells_across**2
    return max(make_grid(site, direction, cell).cells for direction in (0, 22.5, 45, 67.5))


def _gigabytes(site: BuiltSite, cell: float) -> float:
    return _count_cells(site, cell) * _BYTES_PER_CELL / 1e9


def _grow_to_fit(site: BuiltSite, cell: float, most_cells: float) -> float:
    """The first size from `cell` upwards at which the grid has no more than `most_cells`.

    It goes by the circle round the core, so that it does not change if the scene turns.
    """
    diameter = enclosing_circle(site.core)[1]
    while cell < diameter:
        cells_across = diameter / cell
        if cells_across <= _MOST_CELLS_ACROSS:
            layers = make_grid(site, 0, cell).shape[UP]
            if (cells_across + _MARGIN_CELLS) ** 2 * layers <= most_cells:
                break
        cell *= 1.03
    return cell
