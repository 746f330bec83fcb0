"""Solve the balance of something that is conserved between a grid's cells.

The solver is in stencil.c. This file builds its levels, and refines its answer in double precision.
"""

from typing import NamedTuple

import numpy as np

from app.errors import RunError
from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import ACROSS, AFTER, ALONG, BEFORE, INNER, UP, Grid
from app.solver.native import Struct

_DAMPING = 0.5  # without it, lines that are relaxed together would not smooth across the wind
_SINGLE_PRECISION_GAIN = 1e-4  # the factor by which one solve in C can lower the residual
_MAX_CYCLES = 60
_MAX_REFINEMENTS = 12


class Stencil(NamedTuple):
    """The members of `Stencil` in stencil.h after its count, in their order."""

    shape: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    diagonal: np.ndarray
    inverse_pivot: np.ndarray
    x: np.ndarray
    b: np.ndarray
    plane_work: np.ndarray
    parent_along: np.ndarray
    parent_across: np.ndarray
    coarser: Struct

    def to_struct(self) -> Struct:
        """Return the struct to pass to C. It shares these arrays."""
        return Struct(self.diagonal.size, *self)


def make_stencil(lower: np.ndarray, upper: np.ndarray) -> Stencil:
    """Return the matrix of these couplings in single precision, with no coarser level."""
    shape = lower.shape[1:]
    return Stencil(
        shape=np.array(shape),
        lower=np.array(lower, np.float32, order="C"),
        upper=np.array(upper, np.float32, order="C"),
        diagonal=np.array(_diagonal(lower, upper), np.float32, order="C"),
        inverse_pivot=np.zeros(shape, np.float32),
        x=np.zeros(shape, np.float32),
        b=np.zeros(shape, np.float32),
        plane_work=np.zeros(shape[1:], np.float32),
        parent_along=np.empty(0, np.int32),
        parent_across=np.empty(0, np.int32),
        coarser=Struct(0),
    )


class StencilSolver:
    """A solver for A x = b, where A x is each cell's net outflow, or for the transposed problem.

    A face passes `lower` times the value before it, less `upper` times the value after it. Both
    have a value for each axis and face. Ghost cells hold 0.
    """

    def __init__(
        self, grid: Grid, lower: np.ndarray, upper: np.ndarray, transposed: bool = False
    ) -> None:
        self._kernel = load_kernel()
        self._diagonal = _diagonal(lower, upper)
        self._couplings = (upper, lower) if transposed else (lower, upper)
        self._transposed = transposed
        # The first coarsening may merge two of the core's cells, but not three. The width is no
        # round number, so that rounding decides no later merging.
        self.finest_level = self._make_levels(
            lower, upper, grid.edges[ALONG], grid.edges[ACROSS], 2.53 * grid.cell
        )

    def solve(self, b: np.ndarray, tolerance: float) -> np.ndarray:
        """Return x, such that the sum of |b − A x| is at most `tolerance` times that of |b|."""
        x = np.zeros(b.shape)
        residual = b
        goal = tolerance * np.abs(b).sum()
        for _ in range(_MAX_REFINEMENTS):
            size = np.abs(residual).sum()
            if size <= goal:
                return x
            scaled_residual = (residual / size).astype(np.float32)  # which C then updates
            scratch = np.zeros((6, *b.shape), np.float32)
            correction = scratch[0]
            aim = float(max(_SINGLE_PRECISION_GAIN, goal / size / 2))
            self._kernel(
                "solve",
                self.finest_level,
                scaled_residual,
                correction,
                scratch[1:],
                aim,
                _MAX_CYCLES,
            )
            x += size * correction
            single_suffices = tolerance >= 2 * _SINGLE_PRECISION_GAIN
            if single_suffices and np.abs(scaled_residual).sum() * size <= goal:
                return x
            residual = b - self.apply(x)
        raise RunError("a linear solve on the grid does not converge; try another --cell-size")

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return A x, in double precision."""
        product = self._diagonal * x
        for axis, (lower, upper) in enumerate(zip(*self._couplings, strict=True)):
            before, after = BEFORE[axis], AFTER[axis]
            product[INNER] -= lower[INNER] * x[before] + upper[after] * x[after]
        return np.asarray(product)

    def _make_levels(
        self, lower: np.ndarray, upper: np.ndarray, x: np.ndarray, y: np.ndarray, width: float
    ) -> Struct:
        """Return the factored level with the horizontal edges x and y, linked to all coarser ones.

        Neighbours merge along and across the wind while they stay within `width`. So stretched
        cells wait for the others, and vertical lines stay whole.
        """
        level = make_stencil(lower, upper)
        if level.shape[ALONG] > 3 or level.shape[ACROSS] > 3:
            along = _merge_cells(x, _pair_cells(x, 1, width))
            across = _merge_cells(y, _pair_from_middle(y, width))
            couplings = _coarsen_couplings(lower, upper, along, across)
            level = level._replace(
                parent_along=along.parents,
                parent_across=across.parents,
                coarser=self._make_levels(*couplings, along.edges, across.edges, 2 * width),
            )
        if self._transposed:
            level = level._replace(lower=level.upper, upper=level.lower)
        struct = level.to_struct()
        self._kernel("factor", struct, level.diagonal, _DAMPING)
        return struct


class _Merging(NamedTuple):
    """How the cells along one axis join into coarser ones."""

    firsts: np.ndarray  # each coarse cell's first fine one
    parents: np.ndarray  # each fine cell's coarse one
    edges: np.ndarray  # of the coarse cells
    gap_ratios: np.ndarray  # at each coarse face: the fine centres' distance over the coarse ones'


def _diagonal(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """What leaves each cell through its six faces, for a value of 1 in it.

    By axis and face, `upper` carries a cell's value to the cell before it, and `lower` to the cell
    after it.
    """
    total = np.zeros(lower.shape[1:], lower.dtype)
    for axis in range(3):
        total[INNER] += upper[axis][INNER] + lower[axis][AFTER[axis]]
    return total


def _pair_cells(edges: np.ndarray, start: int, width: float) -> list[int]:
    """Pair the cells from `start` onwards that are together no wider than `width`.

    Returns the first cell of each pair or single cell, and at the end the ghost.
    """
    last_ghost = len(edges) - 2
    starts = [start]
    while starts[-1] < last_ghost:
        k = starts[-1]
        can_pair = k + 2 <= last_ghost and edges[k + 2] - edges[k] <= width
        starts.append(k + 2 if can_pair else k + 1)
    return starts


def _pair_from_middle(edges: np.ndarray, width: float) -> list[int]:
    """Pair cells from the middle outwards, so that a mirror image is solved by mirrored steps.

    The two or three cells in the middle are merged if they fit. The result is as for `_pair_cells`.
    """
    count = len(edges) - 1
    start = count // 2 + 1 + count % 2  # the first cell after the middle two or three
    if start == count or edges[start] - edges[count - start] > width:
        start -= 1
    after = _pair_cells(edges, start, width)
    before = [count - k for k in _pair_cells(-edges[::-1], start, width)]
    return sorted({*before, *after})


def _merge_cells(edges: np.ndarray, starts: list[int]) -> _Merging:
    """Merge the cells from each of the `starts` to the next. Ghost cells stay alone."""
    firsts = np.array([0, *starts])
    parents = np.searchsorted(firsts, np.arange(len(edges) - 1), "right") - 1
    coarse_edges = np.append(edges[firsts], edges[-1])
    # At each coarse face, the distance between fine centres over that between coarse ones.
    gap_ratios = _gaps(edges)[firsts[1:] - 1] / _gaps(coarse_edges)
    return _Merging(firsts, parents.astype(np.int32), coarse_edges, np.append(1, gap_ratios))


def _gaps(edges: np.ndarray) -> np.ndarray:
    """The distances between the cells' centres. A boundary's value sits on the boundary."""
    return np.diff(np.r_[edges[1], (edges[1:-2] + edges[2:-1]) / 2, edges[-2]])


def _coarsen_couplings(
    lower: np.ndarray, upper: np.ndarray, along: _Merging, across: _Merging
) -> tuple[np.ndarray, np.ndarray]:
    """The coarse `lower` and `upper`. Convection adds up, and diffusion falls with distance."""
    diffusion = np.minimum(lower, upper)
    forward = _sum_faces(lower - diffusion, along.firsts, across.firsts)
    backward = _sum_faces(upper - diffusion, along.firsts, across.firsts)
    coarse_diffusion = _sum_faces(diffusion, along.firsts, across.firsts)
    coarse_diffusion[ALONG] *= along.gap_ratios[:, None, None]
    coarse_diffusion[ACROSS] *= across.gap_ratios
    return forward + coarse_diffusion, backward + coarse_diffusion


def _sum_faces(
    faces: np.ndarray, firsts_along: np.ndarray, firsts_across: np.ndarray
) -> np.ndarray:
    """For each coarse face, by axis, the sum of the values on the fine faces that make it up."""
    along = _sum_merged(faces[ALONG][firsts_along], firsts_across, ACROSS)
    up = _sum_merged(_sum_merged(faces[UP], firsts_along, ALONG), firsts_across, ACROSS)
    across = _sum_merged(faces[ACROSS], firsts_along, ALONG)[..., firsts_across]
    return np.array([along, up, across])


def _sum_merged(values: np.ndarray, firsts: np.ndarray, axis: int) -> np.ndarray:
    """Add the values of the cells that merge along a horizontal axis."""
    sizes = np.diff(firsts, append=values.shape[axis])
    sums = values.take(firsts, axis)
    for offset in range(1, sizes.max()):
        has_more = np.flatnonzero(sizes > offset)
        sums.swapaxes(0, axis)[has_more] += values.swapaxes(0, axis)[firsts[has_more] + offset]
    return np.asarray(sums)
