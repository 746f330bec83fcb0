"""What each point reads of each source, in every direction and class.

A few directions are solved. For one between two of them, both plumes are turned about their source
and blended. On open ground that is exact, and one wind serves all directions and sources.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.models.leak.dispersion.directions import (
    DIRECTION_STEP,
    DIRECTIONS,
    are_exact,
    bracket,
    nearest_index,
)
from app.models.leak.dispersion.meander import meander_matrix
from app.models.leak.dispersion.possible_leaks import PossibleLeaks
from app.models.leak.dispersion.wind_job import WindJob
from app.runtime.cache import Arrays
from mesh.shapes import shapely

_WEST = 270.0  # the direction of the one wind on open ground


@dataclass(frozen=True)
class SourceReceptorMatrix:
    """Concentrations by volume for a leak of 1 m³/s and a friction velocity u* of 1 m/s."""

    directions: np.ndarray  # in compass degrees
    values: np.ndarray  # by class, direction, source and point

    def in_winds(
        self, class_index: np.ndarray, direction: np.ndarray, source: np.ndarray | slice
    ) -> np.ndarray:
        """Return the values in each of these winds, linear between the tabulated directions.

        With an index of a source for each wind, the axes are (wind, point). With a slice of the
        sources they are (wind, source, point).
        """
        if are_exact(self.directions):
            direction_index = np.searchsorted(self.directions, direction)
            return np.asarray(self.values[class_index, direction_index, source])
        index_before, index_after, fraction = bracket(direction)
        before = self.values[class_index, index_before, source]
        after = self.values[class_index, index_after, source]
        weight = fraction.astype(np.float32).reshape(-1, *[1] * (before.ndim - 1))
        return np.asarray(before + (after - before) * weight)

    def for_leaks(self, leaks: PossibleLeaks) -> np.ndarray:
        """Return the concentration for 1 m³/s by leak and point, at each leak's own wind speed."""
        at_unit_friction = self.in_winds(leaks.class_index, leaks.direction, leaks.source)
        return np.asarray(at_unit_friction / leaks.friction[:, None].astype(np.float32))


def plan_jobs(
    template: WindJob, directions: np.ndarray, needed: np.ndarray, winds: int, has_extent: bool
) -> list[WindJob]:
    """Return the jobs that give the plumes in those `directions` that are marked as `needed`.

    `template` has all but the direction and the turns. Exact directions are solved one by one.
    Otherwise, of so many `winds` round the compass, those near a needed direction are. Open ground
    takes one job, unless the directions are exact and the user chose the grid (`has_extent`).
    """
    exact = are_exact(directions)
    if not len(template.site.heights) and not (exact and has_extent):
        return [_open_ground_job(template, directions)]
    if exact:
        return [
            replace(template, direction=direction, turns=np.zeros(1))
            for direction in directions.astype(float).tolist()
        ]
    steps_apart = len(DIRECTIONS) // winds
    turns = DIRECTION_STEP * np.arange(1 - steps_apart, steps_apart)
    return [
        replace(template, direction=direction, turns=turns)
        for direction in DIRECTIONS[::steps_apart].tolist()
        if needed[nearest_index(direction + turns)].any()
    ]


def assemble_matrix(
    directions: np.ndarray, jobs: list[WindJob], results: list[list[Arrays]], meander: float
) -> SourceReceptorMatrix:
    """Join the results of the jobs of `plan_jobs`, and average them over `meander` degrees."""
    if jobs[0].centred or are_exact(directions):
        values = np.concatenate([_stack_classes(result) for result in results], axis=1)
    else:
        values = _blend_winds(jobs, results)
    if meander:
        by_class_and_direction = values.reshape(*values.shape[:2], -1)
        values = (meander_matrix(meander) @ by_class_and_direction).reshape(values.shape)
    return SourceReceptorMatrix(directions, values)


def _open_ground_job(template: WindJob, directions: np.ndarray) -> WindJob:
    """One wind on a round core, with the sources at its centre, read in all the directions."""
    core = shapely.Point(0, 0).buffer(template.site.size / 2, quad_segs=256)
    site = replace(template.site, core=core)
    return replace(template, site=site, direction=_WEST, turns=directions - _WEST, centred=True)


def _blend_winds(jobs: list[WindJob], results: list[list[Arrays]]) -> np.ndarray:
    """The values at all `DIRECTIONS`. A wind's weight falls linearly to 0 at the next wind."""
    first = jobs[0]
    shape = len(first.classes), len(DIRECTIONS), len(first.sources), len(first.points)
    values = np.zeros(shape, np.float32)
    for job, result in zip(jobs, results, strict=True):
        degrees_apart = job.turns[-1] + DIRECTION_STEP
        weights = (1 - np.abs(job.turns) / degrees_apart).astype(np.float32)
        indices = nearest_index(job.direction + job.turns)
        values[:, indices] += _stack_classes(result) * weights[:, None, None]
    return values


def _stack_classes(result: list[Arrays]) -> np.ndarray:
    """One job's values by class, turn, source and point."""
    return np.array([arrays["values"] for arrays in result])
