"""The data of the design explorer in the optimiser's report."""

import base64
from typing import Any

import numpy as np

from app.output.outcome import design_columns
from app.output.report import Report
from app.output.sections import Section
from app.output.spreadsheets import csv_lines
from app.output.terminal import printable
from app.studies.results import Outcome
from mesh.outline import boundary_loops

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
    design, (low, high) = pool.subset(shown), Section(site).view
    header, *lines = csv_lines(*design_columns(outcome.run.scene, design))
    data = {
        "view": [*low, *high],
        "outline": [
            loop.round(5 - int(np.log10(site.mesh.extent))).tolist()
            for loop in boundary_loops(site.mesh)
        ],
        "names": [printable(name) for name in design.names],
        "points": design.points.tolist(),
        "cost": limits.cost[shown].tolist(),
        "budget": limits.budget if np.isfinite(limits.budget) else None,
        "spacing": limits.spacing,
        "kept": outcome.kept,
        "chosen": np.searchsorted(shown, search.chosen).tolist(),
        "header": header,
        "lines": lines,
        "banks": [_packed(weight, bank.factor[shown]) for weight, bank in scenarios],
    }
    page.widget("explorer.html", data, ["algebra.js", "bank.js", "charts.js", "explorer.js"])


def _spread_out(points: np.ndarray, chosen: list[int], count: int) -> np.ndarray:
    """`chosen`, and again and again the point that is farthest from all so far."""
    shown, gap = list(chosen), np.full(len(points), np.inf)
    for k in range(count):
        if k == len(shown):
            shown.append(int(gap.argmax()))
        gap = np.minimum(gap, np.hypot(*(points - points[shown[k]]).T))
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
