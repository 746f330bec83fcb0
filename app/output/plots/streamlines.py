"""Evenly spaced streamlines. All seeds advance together, many times faster than in matplotlib."""

import numpy as np

_CELLS = 36  # along each side; no two lines share one
_STEPS = 90  # each way, of half a cell
_SHORTEST = 8  # steps
_OUTSIDE = -1  # in place of a cell's number


def streamlines(velocity: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of streamlines, with NaN between lines, and their share of the top speed.

    `velocity` is given by y and x on a grid from the origin to `size`, with NaN where no air is.
    Within this file, a position is a complex number x + iy in the unit square.
    """
    paths = _trace(velocity / size @ [1, 1j])
    positions = _join_separate_lines(paths)
    points = np.column_stack([positions.real, positions.imag])

    speed = np.nan_to_num(np.hypot(velocity[..., 0], velocity[..., 1]))
    last_indices = np.array(velocity.shape[1::-1]) - 1
    columns, rows = np.rint(np.nan_to_num(points) * last_indices).astype(int).T
    return points * size, speed[rows, columns] / (speed.max() or 1)


def _trace(velocity: np.ndarray) -> np.ndarray:
    """Follow a complex velocity both ways from a lattice of seeds, by the midpoint rule.

    The positions come by seed, by way (forwards, then backwards) and by step.
    """
    row_count, column_count = velocity.shape
    padded = np.pad(velocity, (1, 2), constant_values=np.nan)

    def direction_at(positions: np.ndarray) -> np.ndarray:
        """Interpolate bilinearly, and scale to length 1."""
        # A position is the complex number x + iy, and so is a velocity.
        i, across = _index_and_fraction(positions.real, column_count)
        j, up = _index_and_fraction(positions.imag, row_count)
        below = padded[j, i] * (1 - across) + padded[j, i + 1] * across
        above = padded[j + 1, i] * (1 - across) + padded[j + 1, i + 1] * across
        value = below + up * (above - below)
        return np.asarray(value / np.abs(value))

    centres = (np.arange(0, _CELLS, 2) + 0.5) / _CELLS
    seeds = np.add.outer(centres, 1j * centres).ravel()
    step = np.array([[0.5], [-0.5]]) / _CELLS
    path = [np.array([seeds, seeds])]
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(_STEPS):
            midpoints = path[-1] + step / 2 * direction_at(path[-1])
            path.append(path[-1] + step * direction_at(midpoints))
    return np.transpose(path)


def _index_and_fraction(coordinates: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Locate coordinates among `count` padded grid lines. NaN and outliers fall in the padding."""
    scaled = np.fmin(np.fmax(coordinates * (count - 1) + 1, 0), count + 1)
    indices = scaled.astype(int)
    return indices, scaled - indices


def _join_separate_lines(paths: np.ndarray) -> np.ndarray:
    """Cut each path where it meets a longer one, and join what is left with NaN between.

    `paths` holds points x + iy of the unit square, by seed, direction (ahead or behind) and step.
    Two paths meet when they enter the same cell of a coarse lattice.
    """
    inside = (np.abs(paths.real - 0.5) < 0.5) & (np.abs(paths.imag - 0.5) < 0.5)
    scaled = np.where(inside, paths, 0) * _CELLS
    cells = np.where(inside, scaled.real.astype(int) * _CELLS + scaled.imag.astype(int), _OUTSIDE)

    gap = np.full(1, np.nan + 0j)
    pieces = [gap, gap]
    taken = {_OUTSIDE}
    for seed in np.argsort(-inside.sum(axis=(1, 2)), kind="stable"):
        visited: set[int] = set()
        ahead = _free_length(cells[seed, 0].tolist(), taken, visited)
        behind = _free_length(cells[seed, 1].tolist(), taken, visited)
        if ahead + behind > _SHORTEST:
            taken |= visited
            pieces += [paths[seed, 1, 1:behind][::-1], paths[seed, 0, :ahead], gap]
    return np.concatenate(pieces)


def _free_length(cells: list[int], taken: set[int], visited: set[int]) -> int:
    """Count the steps until a line meets another or itself. Its cells join `visited`."""
    for step, cell in enumerate(cells):
        enters_cell = step > 0 and cell != cells[step - 1]
        if cell in taken or (enters_cell and cell in visited):
            return step
        visited.add(cell)
    return len(cells)
