"""Solve the balance of something that is conserved between a grid's cells."""

from pathlib import Path

import numpy as np

from app.errors import RunError
from app.models.leak.flow.grid import AFTER, BEFORE, INNER, Grid
from app.solver.native import Kernel, Struct

_DAMPING = 0.5  # lines that are relaxed together would not smooth across the wind without
_SINGLE = 1e-4  # what one solve in single precision gains
_MAX_CYCLES, _MAX_REFINEMENTS = 60, 12


def kernel() -> Kernel:
    flags = "-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"
    return Kernel(folder=Path(__file__).parent, flags=flags)


def stencil(
    lower: np.ndarray,
    upper: np.ndarray,
    parents: tuple[np.ndarray, ...] = (np.empty(0),) * 2,
    coarser: Struct | None = None,
) -> Struct:
    """The `Stencil` of stencil.h, in single precision."""
    shape, coarser = lower.shape[1:], coarser or Struct(0)
    matrix = [np.array(a, np.float32, order="C") for a in (lower, upper, _diagonal(lower, upper))]
    work = [np.zeros(size, np.float32) for size in (shape, shape, shape, shape[1:])]
    indices = [own.astype(np.int32) for own in parents]
    return Struct(lower[0].size, np.array(shape), *matrix, *work, *indices, coarser)


class StencilSolver:
    """A face passes `lower` × the value before it, less `upper` × the value after it. Ghost cells
    hold 0. Exchanging the two gives the transposed problem if `transposed` is set too."""

    def __init__(
        self, grid: Grid, lower: np.ndarray, upper: np.ndarray, transposed: bool = False
    ) -> None:
        self._kernel, self._diagonal = kernel(), _diagonal(lower, upper)
        self._couplings = (upper, lower) if transposed else (lower, upper)
        self._transposed = transposed
        self.levels = self._levels(lower, upper, grid.edges[0], grid.edges[2], 2.5 * grid.cell)

    def solve(self, b: np.ndarray, tolerance: float) -> np.ndarray:
        """To a residual whose absolute sum is this share of b's."""
        x, r, goal = np.zeros(b.shape), b, tolerance * np.abs(b).sum()
        for _ in range(_MAX_REFINEMENTS):
            if (size := np.abs(r).sum()) <= goal:
                return x
            left, work = (r / size).astype(np.float32), np.zeros((6, *b.shape), np.float32)
            aim = max(_SINGLE, goal / size / 2)
            self._kernel("solve", self.levels, left, work[0], work[1:], float(aim), _MAX_CYCLES)
            x += size * work[0]
            if tolerance >= 2 * _SINGLE and np.abs(left).sum() * size <= goal:
                return x
            r = b - self.apply(x)
        raise RunError("a linear solve on the grid does not converge; try another --cell-size")

    def apply(self, x: np.ndarray) -> np.ndarray:
        total = self._diagonal * x
        for d, (lower, upper) in enumerate(zip(*self._couplings, strict=True)):
            total[INNER] -= lower[INNER] * x[BEFORE[d]] + upper[AFTER[d]] * x[AFTER[d]]
        return np.asarray(total)

    def _levels(
        self, lower: np.ndarray, upper: np.ndarray, x: np.ndarray, y: np.ndarray, width: float
    ) -> Struct:
        """Neighbours merge along and across the wind while they stay within `width`. So stretched
        cells wait for the others, and vertical lines stay whole."""
        parents: tuple[np.ndarray, ...] = (np.empty(0),) * 2
        coarser = None
        if lower.shape[1] > 3 or lower.shape[3] > 3:
            firsts = _firsts(x, width), _firsts(y, width)
            shared = np.minimum(lower, upper)  # diffusion, which falls with the distance
            parts = [_merged(own, *firsts) for own in (lower - shared, upper - shared, shared)]
            edges = [np.append(e[first], e[-1]) for e, first in zip((x, y), firsts, strict=True)]
            for d, fine, coarse, first in zip((0, 2), (x, y), edges, firsts, strict=True):
                ratio = np.append(1, _gaps(fine)[first[1:] - 1] / _gaps(coarse))
                parts[2][d] *= ratio if d else ratio[:, None, None]
            coarser = self._levels(
                parts[0] + parts[2], parts[1] + parts[2], edges[0], edges[1], 2 * width
            )
            parents = tuple(
                np.searchsorted(first, np.arange(len(e) - 1), "right") - 1
                for e, first in zip((x, y), firsts, strict=True)
            )
        level = stencil(lower, upper, parents, coarser)
        if self._transposed:
            level.words[[2, 3]] = level.words[[3, 2]]
        self._kernel("factor", level, level.arrays[3], _DAMPING)
        return level


def _diagonal(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    total = np.zeros(lower.shape[1:], lower.dtype)
    for d in range(3):
        total[INNER] += upper[d][INNER] + lower[d][AFTER[d]]
    return total


def _firsts(edges: np.ndarray, width: float) -> np.ndarray:
    """The first cell of each coarser one. Ghost cells stay alone."""
    firsts, last = [0, 1], len(edges) - 2
    while (k := firsts[-1]) < last:
        firsts.append(k + 1 + int(k + 2 <= last and edges[k + 2] - edges[k] <= width))
    return np.array(firsts)


def _gaps(edges: np.ndarray) -> np.ndarray:
    """Between the cells' centres. A boundary's value sits on the boundary."""
    return np.diff(np.r_[edges[1], (edges[1:-2] + edges[2:-1]) / 2, edges[-2]])


def _merged(faces: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    def summed(values: np.ndarray, first: np.ndarray, axis: int) -> np.ndarray:
        second, paired = np.minimum(first + 1, first[-1]), np.diff(first, append=0) == 2
        mask = paired if axis else paired[:, None, None]
        return np.asarray(values.take(first, axis) + mask * values.take(second, axis))

    return np.array(
        [
            summed(faces[0][along], across, 2),
            summed(summed(faces[1], along, 0), across, 2),
            summed(faces[2], along, 0)[..., across],
        ]
    )
