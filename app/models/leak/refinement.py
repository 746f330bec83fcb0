"""The cells of a site's grids, and the finer cells and directions of `eval --check-mesh`."""

from app.errors import InputError, Warn
from app.models.leak.dispersion.directions import DIRECTIONS
from app.models.leak.flow.sizing import choose_cell_size
from app.site.built import BuiltSite
from app.values.numbers import three_digits

_CELL_RATIO = 1.5  # halved cells would take about ten times as long for each wind


def fitting_cell(
    site: BuiltSite, requested: float | None, winds_at_once: int, sources: int, warn: Warn
) -> float:
    """Return the `requested` cell in metres or the site's default, unless memory is too small.

    One machine may solve `winds_at_once` winds, each with the plumes of so many `sources`.
    """
    if not len(site.heights):  # on open ground one wind serves all directions
        winds_at_once = 1
    plume_bytes = 4 * sources  # in each cell
    return choose_cell_size(site, requested, winds_at_once, warn, plume_bytes)


def finer_cell(site: BuiltSite, cell: float, winds_at_once: int, sources: int) -> float:
    """Return the cell against which `cell` is checked, or refuse it as `fitting_cell` does."""
    finer = three_digits(cell / _CELL_RATIO)
    try:
        # Any doubt about the finer cells has been raised about the coarser ones.
        return fitting_cell(site, finer, winds_at_once, sources, lambda text: None)
    except InputError as error:
        cause, _, _remedy_without_check = str(error).partition(";")
        raise InputError(
            f"--check-mesh needs finer cells than the run's {cell:g} m, but {cause}; use a larger "
            "--cell-size, a smaller --extent or fewer ranks, or leave out --check-mesh"
        ) from None


def finer_directions(count: int) -> int:
    """Return twice `count`, or the next larger number of winds that divides `DIRECTIONS` evenly."""
    tabulated = len(DIRECTIONS)
    return next(finer for finer in range(2 * count, tabulated + 1) if tabulated % finer == 0)
