"""Any result as JSON, as text, as a figure, and as the files of an output folder."""

import json
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from app.models.scene import Scene
from app.output.folder import Folder, write_text
from app.output.presenters import formats_of, plots_of
from app.studies.results.base import Result
from app.wording import counted
from mesh.frames import LOCAL

if TYPE_CHECKING:
    from app.output.plots.style import Figure
    from app.output.web.report import Report

FORMAT = 1  # of result.json


class WarningLog(Protocol):
    """Takes warnings, and keeps them."""

    warnings: list[str]

    def warn(self, text: str) -> None: ...


def record(result: Result) -> dict[str, Any]:
    """The content of result.json: the keys that all commands have, and then the result's own."""
    run = result.run
    scene = run.scene
    return {
        "format": FORMAT,
        "command": run.command,
        "settings": run.settings,
        "versions": run.versions,
        "unknowns": scene.unknowns if scene else 0,
        "backend": scene.backend if scene else "none",
        "ranks": run.ranks,
        "ranks_per_solve": scene.ranks_per_solve if scene else 1,
        "seconds": {
            "setup": run.setup_seconds,
            "estimate": run.study_seconds,
            "total": run.setup_seconds + run.study_seconds,
        },
        "warnings": list(run.warnings),
        **_site_record(scene),
        **formats_of(result).record(result),
    }


def _site_record(scene: Scene | None) -> dict[str, object]:
    """Nothing for an enclosure, which has no unit of length."""
    if not (scene and scene.site.unit):
        return {}
    site = scene.site
    facts: dict[str, object] = {"size": site.size, "crs": site.frame.crs or LOCAL}
    if site.repairs is not None:
        facts["repairs"] = site.repairs
    return {"site": facts}


def text(result: Result) -> str:
    """The result as the terminal shows it."""
    return formats_of(result).text(result)


def footer(result: Result) -> str:
    """A line on the size of the problem and on how it was solved."""
    scene = result.run.scene
    if scene is None:
        return "Nothing was solved"
    parts = [f"{scene.unknowns:,} {scene.unknowns_are}"]
    if scene.caveat:
        parts.append(scene.caveat)
    ranks = counted(result.run.ranks, "rank")
    if scene.ranks_per_solve > 1:
        ranks += f" in groups of {scene.ranks_per_solve}"
    return ", ".join([*parts, ranks, f"back end: {scene.backend}"])


def plot(result: Result) -> "Figure":
    """The result's main figure."""
    from app.output.plots.style import styled

    with styled():
        return plots_of(result).plot(result)


def report(result: Result, figure_format: str = "png") -> "Report":
    """The result's page, with all its figures as files of the format "png", "pdf" or "svg"."""
    from app.output.plots.style import styled

    with styled() as warnings:
        page = plots_of(result).report(result)
        page.finish_figures(figure_format)
    page.warnings = warnings
    return page


def load_figures() -> None:
    """Load matplotlib and its font, which takes longer than drawing. An idle rank does this."""
    from app.output.plots.style import styled

    with styled():
        from app.output.plots.ranking import new_figure  # and with it all that it draws by

        figure, _ = new_figure(size=(2, 2))
        figure.set_layout_engine(None)
        figure.png()


def save(
    result: Result, folder: Folder, draw: "Callable[[Result], Report] | None", log: WarningLog
) -> dict[str, Any]:
    """Write all the result's files, or none, and return what result.json holds.

    `draw` does the work of `report`, on any rank. Without it there are no figures.
    """
    start = time.perf_counter()
    with folder.writing(log.warn) as draft:
        formats_of(result).write(result, draft)
        page = draw(result) if draw else None
        for warning in page.warnings if page else []:
            log.warn(warning)
        figures = page.files if page else {}
        for name, data in figures.items():
            (draft / name).write_bytes(data)
        leftovers = folder.leftovers(draft)
        if leftovers:
            log.warn(f"{folder.path} still holds an earlier run's {', '.join(leftovers)}")
        document = record(result)
        document["warnings"] = list(dict.fromkeys([*result.run.warnings, *log.warnings]))
        if page and page.title:
            html = page.text(result.run, document["warnings"], footer(result))
            write_text(draft / "report.html", html)
        document["seconds"]["total"] += time.perf_counter() - start
        write_text(draft / "result.json", json.dumps(document, indent=1, allow_nan=False) + "\n")
    return document
