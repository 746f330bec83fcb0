"""What the commands have in common: the ranks, the clock, the messages and the output folder."""

import json
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.errors import InputError
from app.inputs.options import Problem, Region, Run
from app.inputs.settings import input_files, recorded
from app.inputs.zones import describe, read_zone
from app.model.site import Site, load_site
from app.output.console import Console
from app.runtime.files import prepare_output, write_text
from app.runtime.memory import plan_groups
from app.runtime.team import Team

if TYPE_CHECKING:
    from app.model.model import Model

FORMAT = 1


class Session:
    def __init__(self, team: Team, command: str, settings: list[Any], started: float) -> None:
        self.team, self.command = team, command
        self.run: Run = next(group for group in settings if isinstance(group, Run))
        self.console = Console(self.run.quiet)
        self.out = self.run.out or Path("results") / command
        self._inputs = input_files(*settings)
        self._started = self._built = self._computed = started
        self._backend = "none"

    def _plan(self, unknowns: int) -> None:
        """Choose the groups of ranks, or refuse a problem that cannot fit in memory."""
        self.team.survey()
        self.team.regroup(
            plan_groups(self.team, unknowns, self.run.ranks_per_solve, self.run.backend)
        )

    def expect(self, *names: str) -> None:
        """Make sure now, before any solve, that these files and `result.json` can be written."""
        prepare_output(self.out, ["result.json", *names], self._inputs)

    def load(self, problem: Problem, region: Region | None = None) -> Site:
        self.site = load_site(problem, self._plan, self.console.warn)
        if region and region.region:
            shape = read_zone(region.region, self.site, self.console.warn)
            self.site = replace(self.site, region_shape=shape)
            if not np.any(self.site.region):
                raise InputError(f"the region {describe(region.region)} holds no open air")
        return self.site

    def build(self) -> "Model":
        """Solve for the wind and assemble the matrices, which ends the set-up."""
        from app.model.model import Model

        with self.console.task(f"Solving for the wind ({self.site.mesh.node_count:,} unknowns)"):
            model = Model(self.team, self.site, self.run, self.console.warn)
        self._backend, self._built = model.backend.name, time.perf_counter()
        return model

    def computed(self) -> None:
        """End the estimate. Only output follows."""
        self._computed = time.perf_counter()

    def _footer(self) -> str:
        ranks = f"{self.team.size} rank{'s' * (self.team.size > 1)}"
        if self.team.group_size > 1:
            ranks += f" in groups of {self.team.group_size}"
        problem, size = self.site.problem, f"{self.site.mesh.node_count:,} unknowns"
        if problem.scheme:
            size += f", {problem.scheme} with dt {problem.dt:g} (time error not checked)"
        return f"{size}, {ranks}, back end: {self._backend}"

    def finish(self, settings: list[Any], keys: dict[str, Any], text: str) -> None:
        """Write `result.json`, and print it or `text`."""
        started, built, computed = self._started, self._built, self._computed
        total = time.perf_counter() - started
        result = {
            "format": FORMAT,
            "command": self.command,
            "settings": recorded(self.site.problem, *settings, self.run),
            "unknowns": self.site.mesh.node_count,
            "backend": self._backend,
            "ranks": self.team.size,
            "ranks_per_solve": self.team.group_size,
            "seconds": {"setup": built - started, "estimate": computed - built, "total": total},
            "warnings": self.console.warnings,
            **keys,
        }
        document = json.dumps(result, indent=1, allow_nan=False)
        write_text(self.out / "result.json", document + "\n")
        summary = f"{self._footer()}; {total:.1f} s. Files are in {self.out}"
        print(document if self.run.json else f"{text}\n\n{summary}")
