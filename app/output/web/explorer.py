"""The data of the design explorer in the optimiser's report."""

import base64
from typing import Any

import numpy as np

from app.models.puff.loading import Scene
from app.output.formats.design_files import design_columns
from app.output.formats.spreadsheets import csv_lines
from app.output.formats.terminal import printable
from app.output.plots.guides import view_of
from app.output.plots.sections import Section
from app.output.web.report import Report
from app.studies.findings import Deployment, Watched
from app.studies.results import Outcome
from mesh.outline import boundary_loops
from mesh.shapes import shapely
from oed.constraints import Constraints
from oed.design import Design

MAX_NUMBERS = 2_000_000  # in the factors that a page carries, which then take 11 MB
MAX_SHOWN = 1500


def add_explorer(page: Report, outcome: Outcome) -> None:
    site, search = outcome.site, outcome.search
    pool, limits, scenarios = search.pool, search.limits, search.banks
    shapes = [bank.factor.shape for _, bank in scenarios]
    count = min(len(pool), MAX_SHOWN)
    while sum(count * T * min(count * T, rank) for _, T, rank in shapes) > MAX_NUMBERS:
        count -= 1
    page.heading("Explore")
    if count < len(search.chosen):
        page.sentences(["This design has too many readings for the explorer."])
        return
    shown = _spread_out(pool.points, search.chosen, count)
    notes = [f"It shows {count:,} of the {len(pool):,} candidates."] * (count < len(pool))
    notes += ["It starts from the design before refinement."] * (
        outcome.best.value != outcome.on_candidates
    )
    notes += ["Values are expectations over the winds."] * (len(scenarios) > 1)
    page.sentences([" ".join(["Click a candidate to add or remove a sensor.", *notes])])
    loops = [loop.round(5 - int(np.log10(site.mesh.extent))) for loop in boundary_loops(site.mesh)]
    data = _choices(outcome.run.scene, pool, limits, search.chosen, shown) | {
        "view": Section(site).view.ravel().tolist(),
        "outline": [loop.tolist() for loop in loops],
        "banks": [_packed(weight, bank.factor[shown]) for weight, bank in scenarios],
    }
    scripts = "algebra.js", "bank.js", "charts.js", "information.js", "explorer.js"
    words = {"criterion": "logdet", "label": "logdet(I + H₀)", "chart": "Eigenvalue decay"}
    page.widget("explorer.html", data, scripts, **words)


def add_detection_explorer(page: Report, result: Deployment) -> None:
    scene, pool = result.run.scene, result.pool
    shown = _spread_out(pool.points, result.chosen, min(len(pool), MAX_SHOWN))
    notes = [f"It shows {len(shown):,} of the {len(pool):,} candidates."] * (len(shown) < len(pool))
    page.heading("Explore")
    page.sentences(
        [" ".join(["Click a candidate to add or remove a sensor. Crosses are sources.", *notes])]
    )
    left, right, bottom, top = view_of(scene.town, pool.points, scene.sources.points)
    blocks = shapely.get_parts(shapely.union_all(scene.town.footprints))
    outer = [shapely.box(left, bottom, right, top).exterior, *(own.exterior for own in blocks)]
    inner = [ring for own in blocks for ring in own.interiors]
    data = _choices(scene, pool, result.limits, result.chosen, shown) | {
        "view": [left, bottom, right, top],
        "outline": [np.round(ring.coords, 3).tolist() for ring in outer],
        "courts": [np.round(ring.coords, 3).tolist() for ring in inner],
        "sources": scene.sources.points[:, :2].tolist(),
        "detects": base64.b64encode(
            np.packbits(result.detects[:, shown], axis=1).tobytes()
        ).decode(),
        "weights": [float(f"{weight:.6g}") for weight in result.weights],
        "curve": list(result.by_count.items()) * (result.criterion == "detection"),
    }
    words = {"criterion": "detection", "label": "detection", "chart": "Detection by sensors"}
    page.widget("explorer.html", data, ("charts.js", "detection.js", "explorer.js"), **words)


def _choices(
    scene: Scene | Watched, pool: Design, limits: Constraints, chosen: list[int], shown: np.ndarray
) -> dict[str, Any]:
    header, *lines = csv_lines(*design_columns(scene, design := pool.subset(shown)))
    return {
        "names": [printable(name) for name in design.names],
        "points": design.points.tolist(),
        "cost": limits.cost[shown].tolist(),
        "budget": limits.budget if np.isfinite(limits.budget) else None,
        "spacing": limits.spacing,
        "kept": len(limits.keep),
        "chosen": np.searchsorted(shown, chosen).tolist(),
        "header": header,
        "lines": lines,
    }


def _spread_out(points: np.ndarray, chosen: list[int], count: int) -> np.ndarray:
    """`chosen`, and again and again the point that is farthest from all so far."""
    shown, gap = list(chosen), np.full(len(points), np.inf)
    for k in range(count):
        if k == len(shown):
            shown.append(int(gap.argmax()))
        gap = np.minimum(gap, np.linalg.norm(points - points[shown[k]], axis=1))
        gap[shown[k]] = -1
    return np.sort(shown)


def _packed(weight: float, factor: np.ndarray) -> dict[str, Any]:
    """Single precision, in units of the largest entry."""
    rows = factor.reshape(-1, factor.shape[2])
    if len(rows) < rows.shape[1]:
        rows = np.linalg.qr(rows.T, mode="r").T
    scale = float(np.abs(rows).max()) or 1.0
    numbers = base64.b64encode((rows / scale).astype("<f4").tobytes()).decode()
    shape = {"readings": factor.shape[1], "rank": rows.shape[1]}
    return {"weight": weight, "scale": scale, "factor": numbers, **shape}
