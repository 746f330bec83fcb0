"""One command from start to end: flags, then the study, then its output."""

import json
import os
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from app.cli.console import Console
from app.cli.flags import parse
from app.output import saving
from app.output.folder import Folder
from app.output.formats.terminal import write
from app.runtime.context import Context
from app.runtime.team import Team
from app.settings.common import PuffSettings, RunSettings
from app.settings.declaration import input_files, recorded
from app.settings.leak import MonitoringSettings
from app.studies.results import Result

_STUDIES = {
    "eval": ("app.studies.evaluate", "evaluate"),
    "optimize": ("app.studies.optimize", "optimize"),
    "invert": ("app.studies.reconstruct", "invert"),
    "plume": ("app.studies.plume", "plume"),
    "check": ("app.studies.check", "check"),
    "paper": ("app.paper.reproduce", "reproduce"),
}


def run_command(team: Team, argv: list[str], started: float) -> None:
    console = Console(quiet=False)
    command, (*options, problem, run) = parse(argv, console.warn)
    assert isinstance(run, RunSettings)
    out, console.quiet = run.out or Path("results") / command, run.quiet
    folder = Folder(
        out, command, input_files(*options, problem), saving.spared(recorded(*options, problem))
    )

    # A rank that would idle through the set-up gets ready to draw. Other results are too large.
    leak = any(isinstance(own, MonitoringSettings) for own in options)
    draw = partial(team.aside, saving.report) if leak or command == "eval" else saving.report
    if (leak or command == "eval") and not run.no_plots:
        team.prepare(saving.load_figures)

    # Only now, so that help and a mistyped flag do not wait for DOLFINx.
    module, name = _STUDIES[command]
    if leak:
        module = module.replace(".studies.", ".studies.leaks.").replace(
            "leaks.reconstruct", "find_leaks"
        )
    study: Callable[..., Result] = getattr(import_module(module), name)
    if isinstance(problem, PuffSettings):
        from app.models.puff.model import PuffModel
        from app.solver.ksp import unused_options

        result = study(PuffModel(team, problem, run, console, started), *options)
        given = os.environ.get("PETSC_OPTIONS", "").split()
        if result.run.backend != "none" and (unused := [o for o in unused_options() if o in given]):
            console.warn(
                f"PETSc did not use {' '.join(unused)}. Check the spelling; the sweeps need "
                "--backend mumps, and a cached wind is not solved again"
            )
    elif leak:
        from app.models.leak.model import LeakModel

        *own, watch, outdoors = options
        result = study(LeakModel(team, run, console, started, (watch, outdoors, problem)), *own)
    else:
        result = study(Context(team, run, console, started), *options, problem)

    record = saving.save(result, folder, None if run.no_plots else draw, console)
    summary = f"{saving.footer(result)}; {record['seconds']['total']:.1f} s. Files are in {out}"
    text = json.dumps(record, indent=1) if run.json else f"{saving.text(result)}\n\n{summary}"
    write(sys.stdout, f"{text}\n")
