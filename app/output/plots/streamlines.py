"""Evenly spaced streamlines. All seeds advance together, many times faster than in matplotlib."""

import numpy as np

_CELLS = 36  # along each side; no two lines share one
_STEPS = 90  # each way, of half a cell
_SHORTEST = 8  # steps


def streamlines(velocity: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`velocity` is given by y and x on a grid from the origin to `size`, with NaN where no air is.

    The result is points, with NaN between lines, and their share of the top speed.
    """
    last = np.array(velocity.shape[1::-1]) - 1
    speed = np.nan_to_num(np.hypot(*velocity.T).T)
    field = np.pad(velocity / size @ [1, 1j], (1, 2), constant_values=np.nan)

    def heading(z: np.ndarray) -> np.ndarray:
        """Positions are complex numbers in the unit square."""
        a, b = (
            np.fmin(np.fmax(c * n + 1, 0), n + 2)
            for c, n in zip((z.real, z.imag), last, strict=True)
        )
        a, b = a - (i := a.astype(int)), b - (j := b.astype(int))
        below, above = (field[k, i] * (1 - a) + field[k, i + 1] * a for k in (j, j + 1))
        return np.asarray((v := below + b * (above - below)) / np.abs(v))

    centres = (np.arange(0, _CELLS, 2) + 0.5) / _CELLS
    seeds = np.add.outer(centres, 1j * centres).ravel()
    step, path = np.array([[0.5], [-0.5]]) / _CELLS, [np.array([seeds, seeds])]
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(_STEPS):
            path.append(path[-1] + step * heading(path[-1] + step / 2 * heading(path[-1])))
    paths = np.transpose(path)  # by seed, way and step
    inside = (np.abs(paths.real - 0.5) < 0.5) & (np.abs(paths.imag - 0.5) < 0.5)
    scaled = np.where(inside, paths, 0) * _CELLS
    cells = np.where(inside, scaled.real.astype(int) * _CELLS + scaled.imag.astype(int), -1)

    taken, lines = {-1}, [np.full(2, np.nan + 0j)]
    for k in np.argsort(-inside.sum(axis=(1, 2)), kind="stable"):
        own: set[int] = set()
        ahead, behind = (_free_length(way.tolist(), taken, own) for way in cells[k])
        if ahead + behind > _SHORTEST:
            taken |= own
            lines += [paths[k, 1, 1:behind][::-1], paths[k, 0, :ahead], lines[0][:1]]
    points = np.concatenate(lines)
    points = np.column_stack([points.real, points.imag])
    i, j = np.rint(np.nan_to_num(points) * last).astype(int).T
    return points * size, speed[j, i] / (speed.max() or 1)


def _free_length(cells: list[int], taken: set[int], own: set[int]) -> int:
    """The steps until a line meets another or itself. Its cells join `own`."""
    for k, cell in enumerate(cells):
        if cell in taken or (k and cell != cells[k - 1] and cell in own):
            return k
        own.add(cell)
    return len(cells)
