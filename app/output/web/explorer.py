"""The design explorer in a placement's page, which scores any choice of the candidates."""

import base64
from typing import Any

import numpy as np

from app.output.formats.design_files import design_columns
from app.output.formats.spreadsheets import csv_lines
from app.output.formats.terminal import printable
from app.output.formats.waiting import in_time
from app.output.web.report import Report
from app.studies.results.placement import CoverageReport, PlacedDesign
from app.values.beams import is_beam, midpoints, paths_of

MAX_NUMBERS = 2_000_000  # in the banks that a page carries, which then take 11 MB
MAX_SHOWN = 1500  # candidates


def add_explorer(page: Report, result: PlacedDesign) -> None:
    """Add the explorer. It scores by detection if the result has one, and otherwise by logdet."""
    search = result.search
    page.heading("Explore")
    count = _how_many_fit(result)
    if count < len(search.chosen):
        page.sentences(["This design has too many readings for the explorer."])
        return
    shown = _spread_out(midpoints(search.candidates), search.chosen, count)
    page.sentences([" ".join(_instructions(result, count))])

    data = _candidates_data(result, shown) | _map_data(result)
    if result.coverage:
        data |= _detection_data(result, result.coverage, shown)
        scripts = ["charts.js", "detection.js", "explorer.js"]
        label = f"detection{in_time(result.coverage.detection)}"
        words = {"criterion": "detection", "label": label, "chart": "Detection by sensors"}
    else:
        data["banks"] = [_packed(weight, bank.factor[shown]) for weight, bank in search.banks]
        scripts = ["algebra.js", "bank.js", "charts.js", "information.js", "explorer.js"]
        words = {"criterion": "logdet", "label": "logdet(I + H₀)", "chart": "Eigenvalue decay"}
    page.widget("explorer.html", data, scripts, **words)


def _how_many_fit(result: PlacedDesign) -> int:
    """The most candidates whose banks the page can carry."""
    shapes = [bank.factor.shape for _, bank in result.search.banks]

    def numbers(count: int) -> int:
        return sum(count * rows * min(count * rows, rank) for _, rows, rank in shapes)

    count = min(len(result.search.candidates), MAX_SHOWN)
    while numbers(count) > MAX_NUMBERS:
        count -= 1
    return count


def _spread_out(points: np.ndarray, chosen: list[int], count: int) -> np.ndarray:
    """`count` indices: `chosen`, and again and again the point farthest from all so far."""
    shown = list(chosen)
    distances = np.full(len(points), np.inf)
    for k in range(count):
        if k == len(shown):
            shown.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[shown[k]], axis=1))
        distances[shown[k]] = -1
    return np.sort(shown)


def _instructions(result: PlacedDesign, count: int) -> list[str]:
    """Return the sentences that explain an explorer which shows `count` of the candidates."""
    total = len(result.search.candidates)
    sentences = ["Click a candidate to add or remove a sensor."]
    if result.scene.leaks:
        sentences.append("Crosses are sources.")
    if is_beam(result.search.candidates).any():
        sentences.append("A line is a beam, which is chosen by the dot at its middle.")
    if count < total:
        sentences.append(f"It shows {count:,} of the {total:,} candidates.")
    if result.best.value != result.value_on_candidates:
        sentences.append("It starts from the design before refinement.")
    if len(result.search.banks) > 1:
        noun = result.best.by_scenario[0][0].noun if result.best.by_scenario else "wind"
        sentences.append(f"Values are expectations over the {noun}s.")
    return sentences


def _candidates_data(result: PlacedDesign, shown: np.ndarray) -> dict[str, Any]:
    """The candidates, the limits on a choice, and the lines of the design.csv to download."""
    limits = result.search.limits
    candidates = result.search.candidates.subset(shown)
    header, *lines = csv_lines(*design_columns(result.scene, candidates, result.run.settings))
    paths = paths_of(candidates)
    return {
        "names": [printable(name) for name in candidates.names],
        "points": midpoints(candidates).tolist(),
        "beams": {str(k): paths[k].tolist() for k in np.flatnonzero(is_beam(candidates))},
        "cost": limits.cost[shown].tolist(),
        "budget": limits.budget if np.isfinite(limits.budget) else None,
        "spacing": limits.spacing,
        "kept": len(limits.keep),
        "chosen": np.searchsorted(shown, result.search.chosen).tolist(),
        "header": header,
        "lines": lines,
    }


def _map_data(result: PlacedDesign) -> dict[str, Any]:
    """The view, and the rings of the site's edge, its buildings and their courtyards."""
    site = result.scene.site
    view = site.view((0, 1))
    (left, bottom), (right, top) = view
    outlines = site.outlines()
    edge = outlines.edge
    if edge is None:
        edge = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    # About six digits of the site's width are enough for a drawing.
    decimals = 5 - int(np.log10(np.ptp(edge, axis=0).max()))
    return {
        "view": view.ravel().tolist(),
        "outline": [ring.round(decimals).tolist() for ring in (edge, *outlines.buildings)],
        "courts": [ring.round(decimals).tolist() for ring in outlines.courtyards],
    }


def _detection_data(
    result: PlacedDesign, coverage: CoverageReport, shown: np.ndarray
) -> dict[str, Any]:
    """Return what the page's script needs to score detection by the `shown` candidates.

    `detects` has a row for each possible leak and a bit for each candidate, in base64.
    """
    assert result.scene.leaks
    bits = np.packbits(coverage.detects[:, shown], axis=1)
    return {
        "sources": result.scene.leaks.sources.points[:, :2].tolist(),
        "detects": base64.b64encode(bits.tobytes()).decode(),
        "weights": [float(f"{weight:.6g}") for weight in coverage.probabilities],
        "curve": list(result.search.by_count.items()) if result.criterion == "detection" else [],
    }


def _packed(weight: float, factor: np.ndarray) -> dict[str, Any]:
    """A bank's factor in single precision, in units of its largest entry."""
    rows = factor.reshape(-1, factor.shape[2])
    if len(rows) < rows.shape[1]:  # fewer coordinates give the same covariance
        rows = np.linalg.qr(rows.T, mode="r").T
    scale = float(np.abs(rows).max()) or 1.0
    numbers = base64.b64encode((rows / scale).astype("<f4").tobytes()).decode()
    shape = {"readings": factor.shape[1], "rank": rows.shape[1]}
    return {"weight": weight, "scale": scale, "factor": numbers, **shape}
