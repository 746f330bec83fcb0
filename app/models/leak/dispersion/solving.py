"""Solve the winds and the plumes that a study needs, with one wind to a rank."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from app.errors import InputError
from app.models.leak.checks import check_converged
from app.models.leak.dispersion.directions import DIRECTION_STEP, DIRECTIONS, nearest_index
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.meander import CUTOFF
from app.models.leak.dispersion.plume_width import WIDEST
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.source_receptor import (
    BlendedMatrix,
    Fan,
    SourceReceptorMatrix,
    StoredMatrix,
)
from app.models.leak.dispersion.wind_job import WindJob, solve_job
from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import UP, make_grid
from app.models.leak.flow.inflow import inflow_speed
from app.runtime.cache import Arrays
from app.runtime.context import Context
from app.site.built import BuiltSite
from app.wording import counted
from mesh.shapes import shapely

MAX_PAIRS = 400_000  # of a source and a point
# The plumes' tolerance for exact directions, and for blended ones, where it costs under 0.3%.
EXACT_TOLERANCE = 1e-5
BLENDED_TOLERANCE = 2e-2
# For each cell. They serve only the estimate of the time left.
_WIND_SECONDS = 1.5e-5
_PLUME_SECONDS = 1.5e-7
_WEST = 270.0  # the direction of the one wind on open ground


@dataclass(frozen=True)
class PlumeSolver:
    """The winds and plumes of one site, on cells of one size."""

    context: Context
    site: BuiltSite
    cell: float  # metres
    directions: int  # how many winds are solved round the compass
    has_extent: bool  # whether the user chose the grid's core

    def solve(
        self, sources: np.ndarray, receptors: Receptors, frequencies: JointFrequency, meander: float
    ) -> SourceReceptorMatrix:
        """Return what each sensor reads of each source, in the directions and regimes that occur.

        `meander` is a further deviation of the direction, in degrees.
        """
        if not frequencies.exact:
            return self.solve_blended(sources, receptors, frequencies, meander)
        template = replace(self._template(sources, receptors, frequencies), meander=meander)
        if len(self.site.heights) or self.has_extent:
            directions = frequencies.directions.astype(float).tolist()
            jobs = [replace(template, direction=direction) for direction in directions]
        else:
            jobs = [_open_ground_job(template, frequencies.directions)]
        values = [receptors.by_sensor(result["values"]) for result in self._load_or_solve(jobs)]
        return StoredMatrix(frequencies.directions, np.concatenate(values, axis=1))

    def solve_blended(
        self,
        sources: np.ndarray,
        receptors: Receptors,
        frequencies: JointFrequency,
        meander: float,
        slack: float = 0,
    ) -> BlendedMatrix:
        """Return the same at all `DIRECTIONS`, from the winds that are near those that occur.

        `slack` is how many degrees beyond the directions that occur the matrix will be read.
        """
        template = self._template(sources, receptors, frequencies)
        if len(self.site.heights):
            steps_apart = len(DIRECTIONS) // self.directions
            turns = DIRECTION_STEP * np.arange(1 - steps_apart, steps_apart)
            # A wind's share in the blend falls linearly to 0 at the next wind.
            shares = 1 - np.abs(turns) / (DIRECTION_STEP * steps_apart)
            needed = _within_reach(frequencies, self._reach(frequencies, meander) + slack)
            jobs = [
                replace(template, direction=direction, turns=turns, tolerance=BLENDED_TOLERANCE)
                for direction in DIRECTIONS[::steps_apart].tolist()
                if needed[nearest_index(direction + turns)].any()
            ]
        else:
            shares = np.ones(len(DIRECTIONS))
            job = _open_ground_job(template, DIRECTIONS)
            jobs = [replace(job, tolerance=BLENDED_TOLERANCE / 10)]
        fans = []
        for job, result in zip(jobs, self._load_or_solve(jobs), strict=True):
            values = result.pop("values") * shares.astype(np.float32)[:, None, None]
            fans.append(Fan(job.direction + job.turns[0], values, result["widths"]))
        return BlendedMatrix(fans, frequencies.regimes, receptors, meander)

    def _reach(self, frequencies: JointFrequency, meander: float) -> float:
        """The most degrees to either side over which any plume is averaged."""
        # No plume travels more slowly than the wind in the lowest cells.
        lowest_centre = make_grid(self.site, 0, self.cell).centres[UP].flat[1]
        slowest = float(inflow_speed(lowest_centre, self.site.roughness))
        sway = np.degrees(max(regime.sway for regime in frequencies.regimes) / slowest)
        return CUTOFF * min(float(np.hypot(sway, meander)), WIDEST) + 2 * DIRECTION_STEP

    def _template(
        self, sources: np.ndarray, receptors: Receptors, frequencies: JointFrequency
    ) -> WindJob:
        """A job for one wind that is read as it is. Refuse too many sources and points."""
        pairs = len(receptors.points) * len(sources)
        if pairs > MAX_PAIRS and receptors.counts is not None:
            raise InputError(
                f"sources × sample points is {pairs:,}, and the limit is {MAX_PAIRS:,}; a beam has "
                "two points in each cell, so use fewer sources or beams, or a larger --cell-size"
            )
        if pairs > MAX_PAIRS:
            raise InputError(
                f"sources × sensors or candidates is {pairs:,}, and the limit is {MAX_PAIRS:,}; "
                "use fewer"
            )
        return WindJob(
            self.site,
            direction=0,
            cell=self.cell,
            regimes=frequencies.regimes,
            sources=sources,
            points=receptors.points,
            turns=np.zeros(1),
            tolerance=EXACT_TOLERANCE,
            use_cache=not self.context.run.no_cache,
        )

    def _load_or_solve(self, jobs: list[WindJob]) -> list[Arrays]:
        """Each job's result, after a check of its wind. Those not in the cache go to the ranks."""
        results = [job.load_result() or {} for job in jobs]
        missing = [k for k, arrays in enumerate(results) if not arrays]
        if missing:
            for k, arrays in zip(missing, self._solve([jobs[k] for k in missing]), strict=True):
                results[k] = arrays
        for job, result in zip(jobs, results, strict=True):
            steps = int(result["steps"])
            check_converged(self.context.warn, job.direction, steps, float(result["change"]))
        return results

    def _solve(self, jobs: list[WindJob]) -> list[Arrays]:
        load_kernel()  # compiled once, and not by every rank
        plumes = len(jobs[0].sources) * len(jobs[0].stabilities)
        title = f"Solving {counted(len(jobs), 'wind')}, each with {counted(plumes, 'plume')}"
        with self.context.task(title, self._expected_seconds(len(jobs), plumes)):
            return list(self.context.team.deal(solve_job, [(job,) for job in jobs]))

    def _expected_seconds(self, winds: int, plumes: int) -> float:
        """Estimate the time for so many winds, each with so many plumes. Open ground takes none."""
        if not len(self.site.heights):
            return 0
        cells = make_grid(self.site, 0, self.cell).cells
        rounds = ceil(winds / self.context.team.lanes)
        return rounds * cells * (_WIND_SECONDS + plumes * _PLUME_SECONDS)


def _open_ground_job(template: WindJob, directions: np.ndarray) -> WindJob:
    """One wind on a round core, with the sources at its centre, read in all the directions."""
    core = shapely.Point(0, 0).buffer(template.site.size / 2, quad_segs=256)
    site = replace(template.site, core=core)
    return replace(template, site=site, direction=_WEST, turns=directions - _WEST, centred=True)


def _within_reach(frequencies: JointFrequency, reach: float) -> np.ndarray:
    """Whether each of `DIRECTIONS` is within `reach` degrees of one that the wind has."""
    occurring = DIRECTIONS[frequencies.shares.sum(axis=(1, 2)) > 0]
    degrees_apart = np.abs((DIRECTIONS[:, None] - occurring + 180) % 360 - 180)
    return np.asarray(degrees_apart.min(axis=1) <= reach)
