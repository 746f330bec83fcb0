"""What the commands have in common: the ranks, the clock, the messages and the output folder."""

import json
import os
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.errors import InputError
from app.inputs.options import Problem, Region, Run
from app.inputs.settings import MAX_TIMES, input_files, recorded
from app.inputs.zones import describe, read_zone
from app.model.loading import load_site
from app.model.site import Site
from app.output.console import Console, counted, duration, write
from app.output.folder import Folder
from app.output.overview import describe_site, site_record
from app.output.report import Report
from app.runtime.files import write_text
from app.runtime.libraries import versions
from app.runtime.memory import plan_groups
from app.runtime.team import Team

if TYPE_CHECKING:
    from app.model.model import Model

FORMAT = 1
_WIND_SECONDS = 5e-6  # times n log₂ n: the cost model of docs/clusters.md


class Session:
    def __init__(self, team: Team, command: str, settings: list[Any], started: float) -> None:
        self.team, self.command = team, command
        self.run: Run = next(group for group in settings if isinstance(group, Run))
        self.console = Console(self.run.quiet)
        self.out = self.run.out or Path("results") / command
        self._inputs = input_files(*settings)
        self._started = self._built = self._computed = started
        self._backend = "none"
        self.report: Report | None = None
        self.cleanup = ExitStack()

    def _plan(self, unknowns: int) -> None:
        """Choose the groups of ranks, or refuse a problem that cannot fit in memory."""
        self.team.regroup(
            plan_groups(self.team, unknowns, self.run.ranks_per_solve, self.run.backend)
        )

    def expect(self, spared: str = "") -> None:
        """Make sure now, before any solve, that the files can be written."""
        self._folder = Folder(self.out, self.command, self._inputs, spared)
        if self.site.problem.outdoors:
            for line in describe_site(self.site):
                self.console.say(line)

    def load(self, problem: Problem, region: Region | None = None, refined: bool = False) -> Site:
        """`refined` says that a mesh with four times the cells will be needed too."""
        self.site = load_site(problem, lambda n: self._plan(n * 4**refined), self.console.warn)
        if region and region.region:
            shape = read_zone(region.region, self.site.frame, self.console.warn)
            self.site = replace(self.site, region_shape=shape)
            if not np.any(self.site.region):
                raise InputError(f"the region {describe(region.region)} holds no open air")
        return self.site

    def show(self, *points: np.ndarray) -> Site:
        """Make room on the maps for these points."""
        if self.site.core:
            self.site = replace(self.site, shown=(*self.site.shown, *points))
        return self.site

    def retime(self, times: np.ndarray) -> Site:
        self.site = replace(
            self.site, problem=replace(self.site.problem, times=tuple(times.tolist()))
        )
        return self.site

    def model(self, site: Site) -> "Model":
        """Solve for the wind and assemble the matrices."""
        self.site.check_steps(self.site.times)
        from app.model.model import Model

        n = site.mesh.node_count
        seconds = _WIND_SECONDS * n * np.log2(n) * max(1, len(site.breezes))
        wait = f"; about {duration(seconds)} unless cached" * bool(seconds > 30)
        with self.console.task(f"Solving for the wind ({n:,} unknowns{wait})"):
            return Model(self.team, site, self.run, self.console.warn)

    def build(self) -> "Model":
        """The site's own model, which ends the set-up."""
        model = self.model(self.site)
        self._backend, self._built = model.backend.name, time.perf_counter()
        return model

    def computed(self) -> None:
        """End the estimate. Only output follows."""
        self._computed = time.perf_counter()
        self.cleanup.enter_context(self._folder.writing(self.console.warn))
        if os.environ.get("PETSC_OPTIONS") and self._backend != "none":
            from app.solver.ksp import unused_options

            given = os.environ["PETSC_OPTIONS"].split()
            if unused := [name for name in unused_options() if name in given]:
                self.console.warn(
                    f"PETSc did not use {' '.join(unused)}. Check the spelling; the sweeps need "
                    "--backend mumps, and a cached wind is not solved again"
                )

    def _footer(self) -> str:
        ranks = counted(self.team.size, "rank")
        if self.team.group_size > 1:
            ranks += f" in groups of {self.team.group_size}"
        problem, size = self.site.problem, f"{self.site.mesh.node_count:,} unknowns"
        if problem.scheme:
            size += f", {problem.scheme} with dt {problem.dt:g} (time error not checked)"
        return f"{size}, {ranks}, back end: {self._backend}"

    def finish(self, settings: list[Any], keys: dict[str, Any], text: str) -> None:
        """Write `result.json`, and print it or `text`."""
        started, built, computed = self._started, self._built, self._computed
        problem = self.site.problem
        if len(problem.times or ()) > MAX_TIMES:  # they are the readings', and no setting
            problem = replace(problem, times=None)
        values = recorded(problem, *settings, self.run)
        if old := self._folder.leftovers():
            self.console.warn(f"{self.out} still holds an earlier run's {', '.join(old)}")
        if self.report:
            self.report.write(values, self.console.warnings, self._footer())
        total = time.perf_counter() - started
        result = {
            "format": FORMAT,
            "command": self.command,
            "settings": values,
            "versions": versions(),
            "unknowns": self.site.mesh.node_count,
            "backend": self._backend,
            "ranks": self.team.size,
            "ranks_per_solve": self.team.group_size,
            "seconds": {"setup": built - started, "estimate": computed - built, "total": total},
            "warnings": self.console.warnings,
            **({"site": site_record(self.site)} if problem.outdoors else {}),
            **keys,
        }
        document = json.dumps(result, indent=1, allow_nan=False)
        write_text(self.out / "result.json", document + "\n")
        summary = f"{self._footer()}; {total:.1f} s. Files are in {self.out}"
        self.cleanup.close()
        write(sys.stdout, f"{document}\n" if self.run.json else f"{text}\n\n{summary}\n")
