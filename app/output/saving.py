"""Any result as JSON, as text, as a figure, and as the files of an output folder."""

import json
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol

from app.output.folder import Folder
from app.output.overview import site_record, unknowns
from app.runtime.files import write_text
from app.studies.results import Result
from app.wording import counted

if TYPE_CHECKING:
    from app.output.plots.style import Figure
    from app.output.web.report import Report

FORMAT = 1
# For each result, the module with its `record`, `text` and `write`, and that with its `plot` and
# `report`. They are loaded on demand: matplotlib takes a quarter of a second, and HDF5 a tenth.
_MODULES = {
    "Ranking": ("formats.ranking", "plots.ranking"),
    "Outcome": ("formats.placement", "plots.placement"),
    "Reconstruction": ("formats.reconstruction", "plots.reconstruction"),
    "Replication": ("formats.replication", "plots.replication"),
    "Inspection": ("formats.inspection", "plots.inspection"),
    "Standings": ("formats.detection", "watches"),
    "Deployment": ("deployment", "watches"),
    "Timeline": ("formats.timeline", "plots.timeline"),
    "Airflow": ("formats.airflow", "plots.airflow"),
}


class Warner(Protocol):
    warnings: list[str]  # all so far

    def warn(self, text: str) -> None: ...


def record(result: Result) -> dict[str, Any]:
    """The content of result.json."""
    run = result.run
    return {
        "format": FORMAT,
        "command": run.command,
        "settings": run.settings,
        "versions": run.versions,
        "unknowns": unknowns(run.scene),
        "backend": run.backend,
        "ranks": run.ranks,
        "ranks_per_solve": run.ranks_per_solve,
        "seconds": {
            "setup": run.setup,
            "estimate": run.estimate,
            "total": run.setup + run.estimate,
        },
        "warnings": list(run.warnings),
        **site_record(run.scene),
        **_module(result, 0).record(result),
    }


def text(result: Result) -> str:
    return str(_module(result, 0).text(result))


def footer(result: Result) -> str:
    run, physics = result.run, getattr(result.run.scene, "physics", None)
    if run.scene is None:
        return "Nothing was solved"
    ranks = counted(run.ranks, "rank")
    size = f"{unknowns(run.scene):,} {'unknowns' if physics else 'cells'}"
    ranks += f" in groups of {run.ranks_per_solve}" * (run.ranks_per_solve > 1)
    if physics and physics.dt:
        size += f", {physics.scheme} with dt {physics.dt:g} (time error not checked)"
    return f"{size}, {ranks}, back end: {run.backend}"


def plot(result: Result) -> "Figure":
    with _styled():
        figure: Figure = _module(result, 1).plot(result)
    return figure


def report(result: Result) -> "Report":
    with _styled():
        page: Report = _module(result, 1).report(result)
    return page


def load_figures() -> None:
    """Loading matplotlib and its font takes longer than drawing."""
    with _styled():
        from app.output.plots.ranking import new_figure

        figure, _ = new_figure(size=(2, 2))
        figure.set_layout_engine(None)
        figure.png()


def spared(settings: dict[str, object]) -> str:
    """The files of its command that a run with these settings surely does not write."""
    solid = "mesh" in settings or settings.get("dimension") == 3
    leak = "sources" in settings
    names = {
        "probes.csv": "probes" not in settings,
        "shares.csv events.csv": not leak,
        "fields.xdmf fields.h5 plume.xdmf plume.h5 fit.csv": leak,
        "readings.csv": "readings" in settings,
        "modes.png modes.xdmf modes.h5": "modes" not in settings,
        "wind.xdmf wind.h5": not solid,
    }
    return " ".join(name for name, unwritten in names.items() if unwritten)


def save(
    result: Result, folder: Folder, draw: "Callable[[Result], Report] | None", warner: Warner
) -> dict[str, Any]:
    """Write all the files, or none, and return what result.json holds. `draw` is `report`, on
    any rank."""
    start = time.perf_counter()
    with folder.writing(warner.warn) as draft:
        _module(result, 0).write(result, draft)
        page = draw(result) if draw else None
        for name, data in page.files.items() if page else ():
            (draft / name).write_bytes(data)
        if leftovers := folder.leftovers(draft):
            warner.warn(f"{folder.path} still holds an earlier run's {', '.join(leftovers)}")
        document = record(result)
        document["warnings"] = list(dict.fromkeys([*result.run.warnings, *warner.warnings]))
        if page and page.title:
            html = page.text(result.run.settings, document["warnings"], footer(result))
            write_text(draft / "report.html", html)
        document["seconds"]["total"] += time.perf_counter() - start
        write_text(draft / "result.json", json.dumps(document, indent=1, allow_nan=False) + "\n")
    return document


def _module(result: Result, kind: int) -> ModuleType:
    return import_module(f"app.output.{_MODULES[type(result).__name__][kind]}")


def _styled() -> AbstractContextManager[None]:
    from app.output.plots.style import styled

    return styled()
