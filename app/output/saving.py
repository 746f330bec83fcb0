"""Any result as JSON, as text, as a figure, and as the files of an output folder."""

import json
import time
from contextlib import AbstractContextManager
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol

from app.output.folder import Folder
from app.output.overview import site_record
from app.runtime.files import write_text
from app.studies.results import Result
from app.wording import counted

if TYPE_CHECKING:
    from app.output.figures import Figure

FORMAT = 1
# For each command, the module with its `record`, `text` and `write`, and that with its `plot` and
# `report`. They are loaded on demand: matplotlib takes a quarter of a second, and HDF5 a tenth.
_MODULES = {
    "eval": ("ranking", "decay"),
    "optimize": ("outcome", "placement"),
    "invert": ("reconstruction", "plumes"),
    "paper": ("claims", "panels"),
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
        "unknowns": result.site.mesh.node_count,
        "backend": run.backend,
        "ranks": run.ranks,
        "ranks_per_solve": run.ranks_per_solve,
        "seconds": {
            "setup": run.setup,
            "estimate": run.estimate,
            "total": run.setup + run.estimate,
        },
        "warnings": list(run.warnings),
        **site_record(result.site),
        **_module(result, 0).record(result),
    }


def text(result: Result) -> str:
    return str(_module(result, 0).text(result))


def footer(result: Result) -> str:
    run, physics = result.run, result.run.scene.physics
    ranks, size = counted(run.ranks, "rank"), f"{result.site.mesh.node_count:,} unknowns"
    ranks += f" in groups of {run.ranks_per_solve}" * (run.ranks_per_solve > 1)
    size += f", {physics.scheme} with dt {physics.dt:g} (time error not checked)" * bool(physics.dt)
    return f"{size}, {ranks}, back end: {run.backend}"


def plot(result: Result) -> "Figure":
    with _styled():
        figure: Figure = _module(result, 1).plot(result)
    return figure


def spared(settings: dict[str, object]) -> str:
    """The files of its command that a run with these settings surely does not write."""
    solid = "mesh" in settings or settings.get("dimension") == 3
    names = {
        "readings.csv": "readings" in settings,
        "modes.png modes.xdmf modes.h5": "modes" not in settings,
        "wind.xdmf wind.h5": not solid,
    }
    return " ".join(name for name, unwritten in names.items() if unwritten)


def save(result: Result, folder: Folder, plots: bool, warner: Warner) -> dict[str, Any]:
    """Write all the files, result.json last, and return what that holds."""
    start, page = time.perf_counter(), None
    with folder.writing(warner.warn):
        _module(result, 0).write(result, folder.path)
        if plots:
            with _styled():
                page = _module(result, 1).report(result, folder.path)
        folder.tidy(warner.warn, keep="report.html" if page else "")
        document = record(result)
        document["warnings"] = list(dict.fromkeys([*result.run.warnings, *warner.warnings]))
        if page:
            page.write(result.run.settings, document["warnings"], footer(result))
        document["seconds"]["total"] += time.perf_counter() - start
        write_text(
            folder.path / "result.json", json.dumps(document, indent=1, allow_nan=False) + "\n"
        )
    return document


def _module(result: Result, kind: int) -> ModuleType:
    return import_module(f"app.output.{_MODULES[result.run.command][kind]}")


def _styled() -> AbstractContextManager[None]:
    from app.output.figures import styled

    return styled()
