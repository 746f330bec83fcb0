"""One command from start to end: its flags, then its study, then its output."""

import json
import sys
from functools import partial
from pathlib import Path

from app.cli.console import Console
from app.cli.flags import parse
from app.output import saving
from app.output.folder import Folder, spared_files
from app.output.formats.terminal import write
from app.runtime.context import Context
from app.runtime.team import Team
from app.settings.common import RunSettings
from app.settings.declaration import input_files, recorded
from app.settings.request import Request
from app.studies.model_table import ModelKind, run_study
from app.studies.results.base import Result


def run_command(team: Team, argv: list[str], started: float) -> None:
    """Run the command line `argv` on the leading rank, and write and print its result."""
    console = Console(quiet=False)
    kind, request = parse(argv, console.warn)
    run = request[RunSettings]
    console.quiet = run.quiet
    out = run.out or Path("results") / request.command
    spared = spared_files(recorded(*request.groups), kind.never_writes)
    inputs = input_files(*request.groups)
    folder = Folder(out, request.command, inputs, spared, figure_format=run.figures)

    draw = None if run.no_plots else partial(saving.report, figure_format=run.figures)
    if run.no_plots and run.figures != "png":
        console.say(f"No {run.figures.upper()} figures are drawn, since --no-plots is set")
    if draw and request.command in kind.drawn_aside:
        # A rank that would idle through the set-up gets ready to draw.
        team.prepare(saving.load_figures)
        draw = partial(team.aside, draw)

    result = _study(kind, request, Context(team, run, console, started), console)
    record = saving.save(result, folder, draw, console)
    if run.json:
        write(sys.stdout, f"{json.dumps(record, indent=1)}\n")
    else:
        last_line = f"{saving.footer(result)}; {record['seconds']['total']:.1f} s"
        write(sys.stdout, f"{saving.text(result)}\n\n{last_line}. Files are in {out}\n")


def _study(kind: ModelKind, request: Request, context: Context, console: Console) -> Result:
    """Each study is imported only now, so that no command waits for another's libraries."""
    if request.command == "plume":
        from app.studies.plume import compute_plume

        return compute_plume(context, request)
    if request.command == "check":
        from app.studies.check import check

        return check(context, request)
    if request.command == "paper":
        from app.paper.reproduce import reproduce

        return reproduce(context, request)
    model = kind.build(context, request)
    result = run_study(kind, model, request)
    unused = model.unused_options()
    if unused:
        console.warn(unused)
    return result
