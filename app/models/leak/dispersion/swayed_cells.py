"""Average a plume over directions in all cells at once, for figures and for ParaView.

A turn about the source moves every layer of cells alike, so one matrix serves all layers.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from app.models.leak.dispersion.meander import FINE_STEP, turn_angles, turn_weights
from app.models.leak.flow.grid import ACROSS, ALONG, INNER, UP
from app.models.leak.flow.turbulent_wind import TurbulentWind

_MOST_ANGLES = 41  # on both sides together
_WHOLLY_OPEN = 0.999


def sway_cells(
    wind: TurbulentWind,
    plume: np.ndarray,
    source: np.ndarray,
    deviation_at: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return the mean of `plume`, a value in each cell, as it turns about its `source`.

    `deviation_at` gives the deviation of the direction, in degrees, at distances from the source.
    A cell whose way round the source comes within a cell of a wall keeps its value from there on.
    """
    grid = wind.grid
    along, across = (grid.centres[axis].ravel()[1:-1] for axis in (ALONG, ACROSS))
    on_grid = source @ grid.rotation
    origin = on_grid[ALONG] + 1j * on_grid[ACROSS]
    arms = np.add.outer(along, 1j * across).ravel() - origin
    deviations = deviation_at(np.abs(arms))
    angles = turn_angles(float(deviations.max()), FINE_STEP)
    if len(angles) > _MOST_ANGLES:
        angles = np.linspace(angles[0], angles[-1], _MOST_ANGLES)
    weights = turn_weights(angles, deviations)[..., None]

    unturned = _by_column(plume)
    obstacles = _by_column(_is_beside_wall(wind))
    middle = len(angles) // 2
    total = weights[middle] * unturned
    for outwards in (range(middle + 1, len(angles)), range(middle - 1, -1, -1)):
        is_blocked = obstacles > 0
        for k in outwards:
            places = origin + arms * np.exp(1j * np.radians(angles[k]))
            matrix = _bilinear_matrix(along, across, places)
            is_blocked |= matrix @ obstacles > 0
            total += weights[k] * np.where(is_blocked, unturned, matrix @ unturned)

    swayed = np.zeros(grid.shape, np.float32)
    swayed[INNER] = total.reshape(len(along), len(across), -1).swapaxes(UP, ACROSS)
    return swayed


def _by_column(values: np.ndarray) -> np.ndarray:
    """The cells' values, less the ghosts, by column and then by layer."""
    inner = values[INNER].swapaxes(UP, ACROSS)
    return np.ascontiguousarray(inner, np.float32).reshape(-1, inner.shape[-1])


def _is_beside_wall(wind: TurbulentWind) -> np.ndarray:
    """Whether a building takes part of each cell, or of one of its four sides."""
    is_cut = wind.air.cells < _WHOLLY_OPEN
    for axis in (ALONG, ACROSS):
        is_closed = wind.air.faces[axis] < _WHOLLY_OPEN
        # The box's own sides are no walls.
        np.moveaxis(is_closed, axis, 0)[[0, 1, -1]] = False
        is_cut |= is_closed | np.roll(is_closed, -1, axis)
    return np.asarray(is_cut)


def _bilinear_matrix(along: np.ndarray, across: np.ndarray, places: np.ndarray) -> csr_array:
    """The weights of the columns with these centres, for `places` given as along + i across."""
    firsts = []
    fractions = []
    for centres, positions in ((along, places.real), (across, places.imag)):
        index = np.interp(positions, centres, np.arange(len(centres)))
        firsts.append(np.minimum(index.astype(int), len(centres) - 2))
        fractions.append((index - firsts[-1]).astype(np.float32))
    columns = []
    weights = []
    for i, j in product((0, 1), repeat=2):
        columns.append((firsts[0] + i) * len(across) + firsts[1] + j)
        weights.append(np.abs(1 - i - fractions[0]) * np.abs(1 - j - fractions[1]))
    row_starts = 4 * np.arange(len(places) + 1)
    entries = np.ravel(weights, "F"), np.ravel(columns, "F"), row_starts
    return csr_array(entries, (len(places), len(places)))
