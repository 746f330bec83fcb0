"""What the wind's equations need of the grid and its walls, in units of the core's cell and u*.

A wall of roughness z₀ at the distance y has the shear stress κ u_k u / ln(1 + y/z₀) and the
dissipation u_k³ / κ(y + z₀), with u_k = Cμ^¼ √k. Vertical differences are taken in ln(z + z₀), so
that the logarithmic profile solves the discrete equations too.
"""

from typing import NamedTuple

import numpy as np

from app.models.leak.flow.grid import INNER, Grid, Porosity

KARMAN, C_MU = 0.41, 0.09
_COURANT = 4.0


class Coefficients(NamedTuple):
    """The first eight are by axis."""

    area: np.ndarray  # of a face, through which air flows
    conductance: np.ndarray  # its area over the distance
    mobility: np.ndarray  # the step in pseudo-time over that distance; 0 for a fixed velocity
    friction: np.ndarray  # of the walls along this axis, over u_k
    before: np.ndarray  # the weights of a cell's gradient: of its two differences,
    after: np.ndarray
    wall: np.ndarray  # and of its own value
    per_width: np.ndarray
    volume: np.ndarray
    inertia: np.ndarray  # the volume over the step
    sources: np.ndarray  # the volume, as ε's sources need it
    walled: np.ndarray  # how firmly walls hold ε
    dissipation: np.ndarray  # their ε over k^(3/2)


def coefficients(
    grid: Grid, air: Porosity, ground: float, walls: float, pace: np.ndarray
) -> Coefficients:
    """`ground` and `walls` are roughnesses, and `pace` is the speed that sets the step."""
    vectors, scalars = (np.zeros((*n, *grid.shape), np.float32) for n in ((8, 3), (5,)))
    own = Coefficients(*vectors, *scalars)
    widths, gaps = ([np.float32(a / grid.cell) for a in each] for each in (grid.widths, grid.gaps))
    box, step = widths[0] * widths[1] * widths[2], np.float32(_COURANT * widths[0] / pace)
    own.volume[INNER] = (box * air.cells)[INNER]
    own.inertia[:] = own.volume / step

    z = (np.abs(grid.centres[1]) + ground) / grid.cell
    below = np.roll(z, 1, 1)
    rise = np.where(z > below, np.log(z / below), np.inf)
    vertical = (z + below) / 2 * rise
    outflow = (z + below) / 2 / vertical * (1 / z - 1 / below)  # of ε in the profile
    own.sources[:] = own.volume * np.float32((np.roll(outflow, -1, 1) - outflow) * z**2 / widths[1])
    own.sources[:, 1] = own.volume[:, 1]

    touched = np.zeros(grid.shape, np.float32)
    for d, first in enumerate(air.faces):
        face, second = box / widths[d], np.roll(first, -1, d)
        inside = (*INNER[:d], slice(1, None), *INNER[d + 1 :])
        own.area[d][inside] = (face * first)[inside]
        own.conductance[d] = own.area[d] / np.float32(vertical if d == 1 else gaps[d])
        own.mobility[d] = (own.area[d] > 0) * step / gaps[d]
        own.per_width[d] = 1 / widths[d]

        # The walls that face along this axis, as a share of the cell's side.
        widest = np.maximum(np.maximum(first, second), np.maximum(air.cells, 1e-6))
        share = (2 * widest - first - second) * (air.cells > 0)
        rough = np.full(z.shape, walls / grid.cell, np.float32)
        rough[:, 1] = ground / grid.cell if d == 1 else rough[:, 1]
        distance = widths[d] / 2 * np.maximum(air.cells, 0.1) / widest
        law, weight = np.log1p(distance / rough), np.minimum(1, share)
        for other in {0, 1, 2} - {d}:
            own.friction[other] += face * share * KARMAN / law
        own.wall[d] = np.where(second >= first, weight, -weight) / ((distance + rough) * law)
        rest = (1 - weight) / np.maximum(first + second, 1e-6)
        spans = (
            (z * rise, z * np.roll(rise, -1, 1)) if d == 1 else (gaps[d], np.roll(gaps[d], -1, d))
        )
        own.before[d], own.after[d] = rest * first / spans[0], rest * second / spans[1]
        own.dissipation[:] += share * C_MU**0.75 / (KARMAN * (distance + rough))
        touched += share
    own.dissipation[:] /= np.maximum(touched, 1e-6)
    own.walled[:] = (touched := np.minimum(touched, 0.9999)) / (1 - touched)

    # The inlet is given. The top holds the profile, the sides slip, and air leaves at the outlet.
    own.mobility[0, 1] = own.conductance[0, -1] = own.after[0, -2] = 0
    own.area[1, :, -1] = own.mobility[1, :, -1] = own.before[2, ..., 1] = own.after[2, ..., -2] = 0
    for values in (own.area, own.conductance, own.mobility):
        values[2, ..., 1] = values[2, ..., -1] = 0
    return own
