"""An orthonormal basis that grows by blocks of columns, in place and across processes."""

import numpy as np

from estimators.layout import Layout
from estimators.operators import Operator

_ROWS = 2048  # factored at a time: few enough to stay in the cache


def orthonormalise(y: np.ndarray, layout: Layout) -> np.ndarray:
    """Overwrite y with Q of its thin QR factorisation, and return R.

    This is the tall-skinny form of Householder's method: factor each band of rows, then the stack
    of their triangles. Q is orthonormal even when y has dependent columns.
    """
    # Bands much taller than wide keep the stack of triangles small.
    height = max(_ROWS, 16 * y.shape[1])
    if layout.comm is None and len(y) <= height:
        y[...], r = np.linalg.qr(y)
        return np.asarray(r)
    bands = [y[start : start + height] for start in range(0, max(1, len(y)), height)]
    triangles = []
    for band in bands:
        q, r = np.linalg.qr(band)
        band[:, : len(r)] = q
        triangles.append(r)
    inner, r = np.linalg.qr(np.vstack(triangles))
    stacks = layout.collect(r)
    outer, r = np.linalg.qr(np.vstack(stacks))
    start = sum(map(len, stacks[: layout.rank]))
    mix = inner @ outer[start : start + inner.shape[1]]
    for band, part in zip(bands, np.split(mix, np.cumsum([*map(len, triangles)])), strict=False):
        band[...] = band[:, : len(part)] @ part
    return np.asarray(r)


class Basis:
    """Orthonormal columns Q, kept as the list of blocks in which they came."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.blocks: list[np.ndarray] = []

    def __len__(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    def coordinates(self, y: np.ndarray) -> np.ndarray:
        """Return Q* y: the coordinates of y's columns in the basis."""
        return np.vstack([self.layout.inner(block, y) for block in self.blocks])

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """Return the combinations of the basis's columns that each column of `weights` gives."""
        parts = np.split(weights, np.cumsum([block.shape[1] for block in self.blocks]))
        result = self.blocks[0] @ parts[0]
        for block, part in zip(self.blocks[1:], parts[1:], strict=False):
            result = result + block @ part
        return np.asarray(result)

    def project_out(self, y: np.ndarray) -> np.ndarray:
        """(I − QQ*) y, in y's memory unless the result needs a wider type."""
        for block in self.blocks:
            y = y.astype(np.result_type(y, block), copy=False)
            weights = self.layout.inner(block, y)
            for start in range(0, len(y), _ROWS):
                y[start : start + _ROWS] -= block[start : start + _ROWS] @ weights
        return y

    def grow(self, y: np.ndarray, operator: Operator, passes: int) -> np.ndarray:
        """Add the directions of Aᵖy, p = `passes`, that are new, and return them. Consumes y.

        The paper's Algorithm 1 forms Aᵖy first, which loses the small directions to rounding.
        Like its experiments, we orthonormalise after each product.
        """
        y = self._new_directions(y)
        for _ in range(passes):
            for part in operator.blocks(y.shape[1]):
                y = assign(y, part, operator @ y[:, part])
            y = self._new_directions(y)
        self.blocks.append(y)
        return y

    def complete(self) -> np.ndarray:
        """Add, and return, all the directions that are missing."""
        n, rows = self.layout.size, self.layout.rows
        if self.blocks:
            known = np.vstack(self.layout.collect(np.hstack(self.blocks)))
            rest = np.linalg.qr(known, mode="complete")[0][rows.start : rows.stop, len(self) :]
        else:
            rest = np.eye(len(rows), n, rows.start)
        self.blocks.append(rest)
        return rest

    def _new_directions(self, y: np.ndarray) -> np.ndarray:
        """Return orthonormal columns that span the part of y outside the basis. Consumes y."""
        if not y.shape[1]:
            return y
        y = self.project_out(y)
        orthonormalise(y, self.layout)
        if not self.blocks:
            return y
        # Where y lay within the basis, its Q is arbitrary, and may lie within the basis too.
        y = self.project_out(y)
        squares, directions = np.linalg.eigh(self.layout.inner(y, y))
        # Keep the directions of which more than half the length survived the second projection.
        new = squares > 0.25
        return np.asarray(y @ (directions[:, new] / np.sqrt(squares[new])))


def assign(y: np.ndarray, part: slice, columns: np.ndarray) -> np.ndarray:
    """y with `columns` at `part`. An operator shows that it is complex only by its products."""
    y = y.astype(np.result_type(y, columns), copy=False)
    y[:, part] = columns
    return y
