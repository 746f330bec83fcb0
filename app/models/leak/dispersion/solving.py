"""Solve the winds and the plumes that a study needs, with one wind to a rank."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from app.errors import InputError
from app.models.leak.checks import check_converged
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.meander import CUTOFF, meander_matrix
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.source_receptor import (
    SourceReceptorMatrix,
    assemble_matrix,
    plan_jobs,
)
from app.models.leak.dispersion.wind_job import WindJob, solve_job
from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import make_grid
from app.runtime.cache import Arrays
from app.runtime.context import Context
from app.site.built import BuiltSite
from app.wording import counted

MAX_PAIRS = 400_000  # of a source and a point
# The plumes' tolerance for exact directions, and for blended ones, where it costs under 0.3%.
EXACT_TOLERANCE = 1e-5
BLENDED_TOLERANCE = 2e-2
# For each cell. They serve only the estimate of the time left.
_WIND_SECONDS = 1.5e-5
_PLUME_SECONDS = 1.5e-7


@dataclass(frozen=True)
class PlumeSolver:
    """The winds and plumes of one site, on cells of one size."""

    context: Context
    site: BuiltSite
    cell: float  # metres
    directions: int  # how many winds are solved round the compass
    has_extent: bool  # whether the user chose the grid's core

    def solve(
        self,
        sources: np.ndarray,
        receptors: Receptors,
        frequencies: JointFrequency,
        meander: float,
        slack: float = 0,
    ) -> SourceReceptorMatrix:
        """Return what each sensor reads of each source, in the directions and classes that occur.

        `meander` is a deviation of the direction over which the plumes are averaged, and `slack`
        is how far beyond the directions that occur they will be read. Both are in degrees.
        """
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
        needed = frequencies.shares.sum(axis=(1, 2)) > 0
        if not frequencies.exact:
            needed = meander_matrix(meander + slack / CUTOFF + 1) @ needed > 0
        is_blended = len(self.site.heights) and not frequencies.exact
        template = WindJob(
            self.site,
            direction=0,
            cell=self.cell,
            classes=frequencies.classes,
            sources=sources,
            points=receptors.points,
            turns=np.zeros(1),
            tolerance=BLENDED_TOLERANCE if is_blended else EXACT_TOLERANCE,
            use_cache=not self.context.run.no_cache,
        )
        jobs = plan_jobs(template, frequencies.directions, needed, self.directions, self.has_extent)
        results = self._load_or_solve(jobs)
        for job, (result, *_) in zip(jobs, results, strict=True):
            steps = int(result["steps"])
            check_converged(self.context.warn, job.direction, steps, float(result["change"]))
        at_points = assemble_matrix(frequencies.directions, jobs, results, meander)
        return replace(at_points, values=receptors.by_sensor(at_points.values))

    def _load_or_solve(self, jobs: list[WindJob]) -> list[list[Arrays]]:
        """Each job's arrays by class of stability. Those not in the cache go to the ranks."""
        results = [job.load_results() or [] for job in jobs]
        missing = [k for k, arrays in enumerate(results) if not arrays]
        if not missing:
            return results
        load_kernel()  # compiled once, and not by every rank
        plumes = len(jobs[0].sources) * len(jobs[0].classes)
        title = f"Solving {counted(len(missing), 'wind')}, each with {counted(plumes, 'plume')}"
        with self.context.task(title, self._expected_seconds(len(missing), plumes)):
            solved = self.context.team.deal(solve_job, [(jobs[k],) for k in missing])
        for k, arrays in zip(missing, solved, strict=True):
            results[k] = arrays
        return results

    def _expected_seconds(self, winds: int, plumes: int) -> float:
        """Estimate the time for so many winds, each with so many plumes. Open ground takes none."""
        if not len(self.site.heights):
            return 0
        cells = make_grid(self.site, 0, self.cell).cells
        rounds = ceil(winds / self.context.team.lanes)
        return rounds * cells * (_WIND_SECONDS + plumes * _PLUME_SECONDS)
